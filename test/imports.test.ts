import { readdirSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join, posix } from 'node:path'
import t from 'tap'

const ts = createRequire(import.meta.url)('typescript')
const root = join(import.meta.dirname, '..')

/** The files that a source names in any import or export, also if it takes only types from them. */
function importsOf(file, source) {
  return ts
    .preProcessFile(source)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => posix.join(posix.dirname(file), fileName).replace(/js$/, 'ts'))
}

/** Walks the imports depth first. An import of a file that is on the current path closes a circle. */
function circlesIn(sources) {
  const circles = []
  const finished = new Set()
  const visit = (file, path) => {
    if (path.includes(file)) {
      circles.push([...path.slice(path.indexOf(file)), file].join(' → '))
    } else if (sources.has(file) && !finished.has(file)) {
      for (const next of new Set(importsOf(file, sources.get(file)))) visit(next, [...path, file])
      finished.add(file)
    }
  }
  for (const file of sources.keys()) visit(file, [])
  return circles
}

await t.test('a circle is found, however the import is written', (t) => {
  for (const source of [
    "import { a } from '../a.js'",
    "import type { A } from '../a.js'",
    "import '../a.js'",
    "export * from '../a.js'",
    "export type * from '../a.js'",
    "export type { A } from '../a.js'",
    "type A = import('../a.js').A",
    "await import('../a.js')"
  ]) {
    const sources = new Map([
      ['a.ts', "import './inner/b.js'"],
      ['inner/b.ts', source]
    ])
    t.strictSame(circlesIn(sources), ['a.ts → inner/b.ts → a.ts'], source)
  }
  t.end()
})

await t.test('lib/ has no circle of imports', (t) => {
  const sources = new Map(
    readdirSync(join(root, 'lib'), { recursive: true })
      .filter((name) => /\.[cm]?ts$/.test(name))
      .map((name) => `lib/${name.replaceAll('\\', '/')}`)
      .map((file) => [file, readFileSync(join(root, file), 'utf8')])
  )
  t.ok(sources.has('lib/index.ts'), 'the source is found')
  t.strictSame(circlesIn(sources), [])
  t.end()
})
