import { execFile } from 'node:child_process'
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'

const root = join(import.meta.dirname, '../..')
const SEPARATOR = '--- end of program ---\n'

/** A block that starts with `import` begins a program, and the blocks after it go on from that one. */
export function programsOf(page, text) {
  const programs = []
  for (const [, block] of text.matchAll(/^```ts\n(.*?)^```$/gms)) {
    programs.push(block.startsWith('import') ? block : `${programs.pop()}{\n${block}}\n`)
  }
  return programs.map((code, index) => ({ code, file: `${page.replace(/\W/g, '-')}-${index}.ts` }))
}

/** Writes the programs to a new folder, where the package's name leads to the source. */
export function writePrograms(t, programs) {
  // Inside the checkout, so that their other imports are found.
  mkdirSync(join(root, '.tap'), { recursive: true })
  const folder = mkdtempSync(join(root, '.tap', 'docs-'))
  t.teardown(() => rmSync(folder, { recursive: true }))
  const paths = {
    'fastify-json-views': ['../../lib/index.ts'],
    'fastify-json-views/core': ['../../lib/standalone.ts'],
    'fastify-json-views/*': ['../../lib/*/index.ts']
  }
  const config = {
    extends: '../../tsconfig.json',
    compilerOptions: { paths, rootDir: '../..' },
    include: ['.']
  }
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config))
  for (const { code, file } of programs) writeFileSync(join(folder, file), code)
  return folder
}

/** Checks that each program ends without a warning, and prints what its `// →` lines say. */
export async function checkOutput(t, folder, programs) {
  const runner = join(import.meta.dirname, 'run-programs.js')
  const args = ['--import', 'tsx', runner, SEPARATOR, ...programs.map(({ file }) => file)]
  const env = { PATH: process.env.PATH }
  const result = await promisify(execFile)(process.execPath, args, {
    cwd: folder,
    env,
    timeout: 300_000
  }).catch((error) => error)
  const [outputs, problems] = [result.stdout, result.stderr].map((text) => text.split(SEPARATOR))

  for (const [index, { code, file }] of programs.entries()) {
    const hasEnded = index < problems.length - 1
    t.strictSame(
      { hasEnded, stderr: problems[index] },
      { hasEnded: true, stderr: '' },
      `${file} runs`
    )
    const expected = [...code.matchAll(/^\/\/ → (.*)$/gm)].map(([, line]) => `${line}\n`).join('')
    if (expected !== '') t.equal(outputs[index], expected, `${file} prints what it says`)
  }
}
