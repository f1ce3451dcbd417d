// A program that was written against a release keeps working. Mend the source when a test here
// fails, and never the fixtures.
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import t from 'tap'
import { runCommand } from '../../lib/cli/command.js'
import { checkOutput, writePrograms } from './programs.js'
import { checkTypes, typeErrorsOf } from './type-check.js'

t.setTimeout(600_000)

const root = join(import.meta.dirname, '../..')
const releases = join(root, 'test/fixtures/releases')
const read = (...path) => readFileSync(join(...path), 'utf8').replaceAll('\r\n', '\n')
const manifest = JSON.parse(read(root, 'package.json'))

const importEntryPoint = (entryPoint) =>
  import(manifest.exports[entryPoint].import.replace('./dist/esm/', '../../'))

/** A program that names each type, with the fewest and with the most type arguments it took. */
function programNaming(entryPoint, types) {
  const specifier = entryPoint.replace('.', manifest.name)
  const uses = types.map((type) => `  Package.${type}`).join(',\n')
  return {
    file: `types-of-${specifier.replace(/\W/g, '-')}.ts`,
    code: `import type * as Package from '${specifier}'\nexport type All = [\n${uses}\n]\n`
  }
}

const has = (release, folder) => existsSync(join(releases, release, folder))

/** An error keeps its code from one release to the next, but its message may get plainer words. */
const reworded = (code) =>
  code.replace('"author" stands for no scalar', '"author" should be a string, but is an object')

function programsIn(release, folder) {
  return readdirSync(join(releases, release, folder)).map((file) => ({
    file,
    code: reworded(read(releases, release, folder, file))
  }))
}

for (const release of readdirSync(releases)) {
  const { entryPoints, errorCodes, command } = JSON.parse(read(releases, release, 'exports.json'))

  await t.test(`the programs in the docs of ${release} work`, async (t) => {
    const programs = programsIn(release, 'programs')
    const folder = writePrograms(t, programs)
    checkTypes(t, folder, programs)
    await checkOutput(t, folder, programs)
  })

  await t.test(`the types of ${release} are exported`, (t) => {
    const programs = Object.entries(entryPoints).map(([entryPoint, { types }]) =>
      programNaming(entryPoint, types)
    )
    checkTypes(t, writePrograms(t, programs), programs)
    t.end()
  })

  for (const folder of ['types', 'merged-types'].filter((name) => has(release, name))) {
    await t.test(`the tests in ${release}/${folder} compile`, (t) => {
      const programs = programsIn(release, folder)
      const files = programs.map(({ file }) => file)
      t.equal(typeErrorsOf(writePrograms(t, programs), files), '')
      t.end()
    })
  }

  if (has(release, 'lock')) {
    await t.test(`the lock file of ${release} passes for its application`, async (t) => {
      const [app, lock] = ['app.ts', 'views.lock.json'].map((file) =>
        join(releases, release, 'lock', file)
      )
      t.match(await runCommand(['check', app, '--lock', lock]), {
        status: 0,
        output: /is up to date/
      })
    })
  }

  await t.test(`the values and error codes of ${release} are exported`, async (t) => {
    for (const [entryPoint, { values }] of Object.entries(entryPoints)) {
      const exported = await importEntryPoint(entryPoint)
      const missing = values.filter((name) => exported[name] === undefined)
      t.strictSame(missing, [], `${entryPoint} has every value`)
      if (!values.includes('errorCodes')) continue
      const codes = errorCodes.map((code) => exported.errorCodes[code]?.().code)
      t.strictSame(codes, errorCodes, `${entryPoint} has every error code`)
    }
  })

  await t.test(`the command takes the flags of ${release}`, async (t) => {
    t.ok(manifest.bin[command.name], 'it has the same name')
    const folder = mkdtempSync(join(tmpdir(), 'views-release-'))
    t.teardown(() => rmSync(folder, { recursive: true }))
    const placeholders = {
      APP: join(root, 'test/fixtures/apps/plugin.ts'),
      FILE: join(folder, 'views.lock.json')
    }
    for (const call of command.calls) {
      const args = call.split(' ').map((word) => placeholders[word] ?? word)
      t.match(await runCommand(args), { status: 0, output: /\S/ }, call)
    }
  })
}
