import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { errorCodes } from '../../lib/index.js'
import { checkOutput, programsOf, writePrograms } from './programs.js'
import { checkTypes } from './type-check.js'

t.setTimeout(600_000)

const root = join(import.meta.dirname, '../..')
const inDocs = readdirSync(join(root, 'docs'), { recursive: true }).map((name) => `docs/${name}`)
const pages = ['README.md', 'CHANGELOG.md', ...inDocs]
  .filter((page) => page.endsWith('.md'))
  .map((page) => ({ page, text: readFileSync(join(root, page), 'utf8') }))

await t.test('the code in the docs', async (t) => {
  const programs = pages.flatMap(({ page, text }) => programsOf(page, text))
  const folder = writePrograms(t, programs)
  checkTypes(t, folder, programs)
  await checkOutput(t, folder, programs)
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
