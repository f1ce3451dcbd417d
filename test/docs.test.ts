import { execFile } from 'node:child_process'
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync
} from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import t from 'tap'
import { errorCodes } from '../lib/index.js'

t.setTimeout(600_000)

const root = join(import.meta.dirname, '..')
const pages = ['README.md', ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`)]
  .filter((page) => page.endsWith('.md'))
  .map((page) => ({ page, text: readFileSync(join(root, page), 'utf8') }))

function programsOf(text) {
  const programs = []
  for (const [, block] of text.matchAll(/^```ts\n(.*?)^```$/gms)) {
    programs.push(block.startsWith('import') ? block : `${programs.pop()}{\n${block}}\n`)
  }
  return programs
}

await t.test('the code in the docs', async (t) => {
  t.setTimeout(600_000)
  // Inside the checkout, so that its imports are found.
  mkdirSync(join(root, '.tap'), { recursive: true })
  const folder = mkdtempSync(join(root, '.tap', 'docs-'))
  t.teardown(() => rmSync(folder, { recursive: true }))
  const paths = {
    'fastify-json-views': ['../../lib/index.ts'],
    'fastify-json-views/*': ['../../lib/*/index.ts']
  }
  const programs = pages.flatMap(({ page, text }) =>
    programsOf(text).map((code, index) => ({
      code,
      file: `${page.replace(/\W/g, '-')}-${index}.ts`
    }))
  )
  for (const { code, file } of programs) writeFileSync(join(folder, file), code)
  const node = (...args) =>
    promisify(execFile)(process.execPath, args, { cwd: folder, env: { PATH: process.env.PATH } })

  // What a program merges into the package's types would hold for all the others.
  const merging = ({ code }) => code.includes('declare module')
  for (const group of [programs.filter(merging), programs.filter((program) => !merging(program))]) {
    const config = {
      extends: '../../tsconfig.json',
      compilerOptions: { paths, rootDir: '../..' },
      include: group.map(({ file }) => file)
    }
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config))
    const { stdout } = await node(join(root, 'node_modules/typescript/bin/tsc')).catch(
      (error) => error
    )
    t.equal(stdout, '', `${group.length} programs have no type error`)
  }

  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions: { paths } }))
  for (const { code, file } of programs) {
    const { stdout, stderr } = await node('--import', 'tsx', file)
    const expected = [...code.matchAll(/^\/\/ → (.*)$/gm)].map(([, line]) => `${line}\n`).join('')
    t.equal(stderr, '', `${file} runs`)
    if (expected !== '') t.equal(stdout, expected, `${file} prints what it says`)
  }
})

await t.test('the list of errors is the one in the code', (t) => {
  const { text } = pages.find(({ page }) => page === 'docs/errors.md')
  const listed = [...text.matchAll(/^\| `(FST_VIEWS_\w+)`/gm)].map(([, code]) => code)
  t.same(listed.sort(), Object.keys(errorCodes).sort())
  t.end()
})

await t.test('links lead somewhere', (t) => {
  const anchorsOf = (file) =>
    [...readFileSync(file, 'utf8').matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-')
    )
  for (const { page, text } of pages) {
    for (const [, target, anchor] of text.matchAll(/\]\(([\w./-]+)(?:#([\w-]+))?\)/g)) {
      const file = join(root, dirname(page), target)
      t.ok(
        existsSync(file) && (!anchor || anchorsOf(file).includes(anchor)),
        `${page}: ${target}#${anchor ?? ''}`
      )
    }
  }
  t.end()
})
