import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { runCommand } from '../../lib/cli/command.js'
import { Connection } from './application.js'

let count = 0
function exporting(code) {
  const file = join(import.meta.dirname, `exported-${count++}.ts`)
  const imports = `import { create } from './application.js'
import { options } from './helpers.js'
import fastifyViews from '../../lib/index.js'`
  writeFileSync(file, `${imports}\nexport default ${code}\n`)
  return { file, lock: `${file}.json` }
}

await t.test('the command takes a Nest application, or a function that makes one', async (t) => {
  const forms = ['await create()', 'create()', 'create', 'async () => (await create()).init()']
  for (const code of forms) {
    const { file, lock } = exporting(code)
    const { closed } = Connection
    t.match(await runCommand(['check', file, '--lock', lock, '--update']), { status: 0 }, code)
    t.match(readFileSync(lock, 'utf8'), /PATCH \/users\/:id.*"salary": \{ "read": "admin"/s)
    t.equal(Connection.closed, closed + 1, "Nest's shutdown hooks have run")
  }
})

await t.test('it writes no lock file for an application that lacks its routes', async (t) => {
  const cases = {
    '(await create()).getHttpAdapter().getInstance()': /app.init\(\)/,
    '(await create({ plugin: false })).getHttpAdapter().getInstance().register(fastifyViews, options)':
      /export the application itself/,
    '() => create({ plugin: false })': /needs ViewsModule/,
    'async () => { await create() }': /must return it/,
    "async () => { throw new Error('No database') }": /No database/,
    '{}': /or a Nest application/
  }
  for (const [code, problem] of Object.entries(cases)) {
    const { file, lock } = exporting(code)
    t.match(await runCommand(['check', file, '--lock', lock, '--update']), { status: 2, problem })
    t.notOk(existsSync(lock))
  }
})

await t.test('a plugin that declares no parameter is still run as one', async (t) => {
  const { file } = exporting('async (...args) => { await args[0].register(fastifyViews, options) }')
  t.match(await runCommand(['report', file]), { status: 0 })
})

function report(code) {
  const bin = join(import.meta.dirname, '../../lib/cli/bin.ts')
  const args = ['--import', 'tsx', bin, 'report', exporting(code).file, '--json']
  return spawnSync(process.execPath, args, { encoding: 'utf8' })
}

await t.test(
  "Nest's log stays out of a report, and its exit is not taken for a difference",
  (t) => {
    const { stdout, stderr } = report('() => create({}, {})')
    t.match(JSON.parse(stdout).routes, [{ route: 'PATCH /users/:id' }])
    t.match(stderr, /Nest application successfully started/)
    const failing = "{ provide: 'db', useFactory: () => Promise.reject(new Error('No database')) }"
    t.match(report(`() => create({ providers: [${failing}] }, {})`), {
      status: 2,
      stderr: /No database.*ended the process/s
    })
    t.end()
  }
)
