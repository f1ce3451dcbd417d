// Builds both module formats: TypeBox declares its symbols once per format, so CommonJS
// consumers need declarations of their own.
import { execFileSync } from 'node:child_process'
import { chmodSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { bundle } from './bundle.js'

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')

rmSync('dist', { recursive: true, force: true })
for (const project of ['tsconfig.build.json', 'tsconfig.cjs.json']) {
  execFileSync(process.execPath, [tsc, '-p', project], { stdio: 'inherit' })
}
await bundle('esm')
writeFileSync('dist/cjs/package.json', '{"type":"commonjs"}\n')
await bundle('cjs')
chmodSync('dist/esm/lib/cli/bin.js', 0o755)
