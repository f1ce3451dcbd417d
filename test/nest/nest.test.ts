// Nest reads the types of parameters, which only TypeScript's own compiler writes into the code. So
// the other files of this folder are compiled with it, into a folder at the same depth, and run there.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'

const ts = createRequire(import.meta.url)('typescript')
const compilerOptions = {
  module: 'esnext',
  target: 'es2022',
  experimentalDecorators: true,
  emitDecoratorMetadata: true
}

const scratch = join(import.meta.dirname, '../../.tap')
mkdirSync(scratch, { recursive: true })
const folder = mkdtempSync(join(scratch, 'nest-'))
process.on('exit', () => rmSync(folder, { recursive: true }))

const files = readdirSync(import.meta.dirname).filter((file) => file !== 'nest.test.ts')
for (const file of files) {
  const source = readFileSync(join(import.meta.dirname, file), 'utf8')
  writeFileSync(join(folder, file), ts.transpileModule(source, { compilerOptions }).outputText)
}
for (const file of files.filter((name) => name.endsWith('.cases.ts'))) {
  await import(pathToFileURL(join(folder, file)).href)
}
