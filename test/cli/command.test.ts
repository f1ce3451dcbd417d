import { spawnSync } from 'node:child_process'
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import t from 'tap'
import { runCommand } from '../../lib/cli/command.js'

const fixture = (name) => fileURLToPath(new URL(`../fixtures/apps/${name}`, import.meta.url))
const APP = fixture('plugin.ts')

/** Never regenerate this file: it stands for the lock files that users have committed. */
const VERSION_1 = readFileSync(fixture('version-1/views.lock.json'), 'utf8').replaceAll(
  '\r\n',
  '\n'
)

function temporaryLock(t, content?) {
  const folder = mkdtempSync(join(tmpdir(), 'views-lock-'))
  t.teardown(() => rmSync(folder, { recursive: true }))
  const file = join(folder, 'views.lock.json')
  if (content !== undefined) writeFileSync(file, content)
  return { folder, file }
}

const check = (file, ...options) => runCommand(['check', APP, '--lock', file, ...options])

await t.test('report prints text, JSON or Markdown, for a plugin or an instance', async (t) => {
  const { status, output } = await runCommand(['report', APP])
  t.equal(status, 0)
  t.match(output, /^GET \/users\/:id\n {2}response 200 +\(anonymous\) +public +admin/m)
  t.strictSame(await runCommand(['report', fixture('instance.ts')]), { status, output })

  const { routes } = JSON.parse((await runCommand(['report', APP, '--json'])).output)
  t.strictSame(
    routes.map(({ route }) => route),
    ['POST /users', 'GET /users.csv', 'GET /users/:id']
  )

  const { output: markdown } = await runCommand(['report', '--markdown', APP])
  t.match(markdown, /^## GET \/users\/:id\n\n\| response 200 \|.*\n\| --- \|/m)
  t.match(markdown, '| salary | - | - | read | read |')
})

await t.test(
  'check needs a lock file, which --update writes with a line for each field',
  async (t) => {
    const { folder, file } = temporaryLock(t)
    t.match(await check(file), { status: 1, problem: /There is no .*check --update/ })
    t.strictSame(readdirSync(folder), [])
    t.match(await check(file, '--update'), { status: 0, output: /^Wrote / })
    t.strictSame(readdirSync(folder), ['views.lock.json'])
    t.match(readFileSync(file, 'utf8'), /^ +"salary": \{ "read": "admin" \},$/m)
    t.match(await check(file), { status: 0, output: /is up to date/ })
  }
)

await t.test('a version 1 lock file opens, however an editor saved it', async (t) => {
  const variants = [
    VERSION_1,
    `\ufeff${VERSION_1.replaceAll('\n', '\r\n')}`,
    JSON.stringify(JSON.parse(VERSION_1))
  ]
  for (const content of variants) t.equal((await check(temporaryLock(t, content).file)).status, 0)
})

function lockWithoutSalary() {
  const lock = JSON.parse(VERSION_1)
  lock.routes['GET /users/:id']['response 200'].salary.always = ['*']
  return JSON.stringify(lock)
}

await t.test('check lists what changed, and only --update accepts it', async (t) => {
  const { file } = temporaryLock(t, lockWithoutSalary())
  const change = /^GET \/users\/:id: admin can now read salary\n/
  t.match(await check(file), { status: 1, output: change })
  t.equal(readFileSync(file, 'utf8'), lockWithoutSalary())
  t.match(await check(file, '--update'), { status: 0, output: change })
  t.equal((await check(file)).status, 0)
})

await t.test('a damaged or newer lock file is refused, and left as it is', async (t) => {
  const withField = (field) =>
    JSON.stringify({ version: 1, routes: { 'GET /': { body: { id: field } } } })
  const damaged = [
    '',
    VERSION_1.slice(0, 200),
    `<<<<<<< HEAD\n${VERSION_1}`,
    'null',
    '[]',
    '{"name":"another file"}',
    '{"version":"1","routes":{}}',
    '{"version":1}',
    '{"version":0,"routes":{},"unhandled":[]}',
    '{"version":2,"routes":{}}',
    '{"version":2,"routes":{},"unhandled":"GET /"}',
    '{"version":2,"routes":{},"unhandled":[7]}',
    '{"version":1,"routes":{"GET /":7}}',
    withField(null),
    withField({ always: 'admin' }),
    withField({ always: [1] })
  ]
  for (const [content, cure] of [
    ...damaged.map((content) => [content, /Restore it/]),
    ['{"version":4,"routes":[]}', /version 4\. Update fastify-json-views/]
  ]) {
    const { file } = temporaryLock(t, content)
    for (const outcome of [await check(file), await check(file, '--update')]) {
      t.match(outcome, { status: 2, problem: cure })
      t.match(outcome.problem, `FST_VIEWS_INVALID_LOCK`)
      t.match(outcome.problem, file)
    }
    t.equal(readFileSync(file, 'utf8'), content)
  }
})

await t.test('--help names every command and option', async (t) => {
  const help = await runCommand(['--help'])
  t.equal(help.status, 0)
  for (const word of ['report APP', 'check APP', '--json', '--markdown', '--update', '--lock']) {
    t.match(help.output, word)
  }
  t.strictSame(await runCommand(['check', '-h']), help)
  t.strictSame(await runCommand([]), { status: 2, problem: help.output })
})

await t.test('a wrong call says what is wrong, with no stack trace', async (t) => {
  const { folder } = temporaryLock(t)
  for (const [args, problem] of [
    [['reprot', APP], /Unknown command .reprot.*report/],
    [['report'], /takes one APP/],
    [['report', APP, APP], /takes one APP/],
    [['report', APP, '--jsn'], /--jsn/],
    [['report', APP, '--update'], /--update is not an option of report/],
    [['report', APP, '--json', '--markdown'], /not both/],
    [['check', APP, '--lock'], /--lock/],
    [['check', APP, '--lock', folder], /views-lock-/],
    [['check', APP, '--update', '--lock', join(folder, 'absent', 'views.lock.json')], /absent/],
    [['report', fixture('absent.ts')], /There is no file .*absent\.ts/],
    [['report', fixture('no-default.ts')], /must be a Fastify plugin or instance/],
    [['report', fixture('without-views.ts')], /does not register fastify-json-views/],
    [['report', fixture('misspelt.ts')], /GET \/users\/:id.*admn.*admin/]
  ]) {
    const outcome = await runCommand(args)
    t.match(outcome, { status: 2, problem }, String(problem))
    t.notMatch(outcome.problem, /\n +at /, String(problem))
  }
})

await t.test('as a process', (t) => {
  const bin = fileURLToPath(new URL('../../lib/cli/bin.ts', import.meta.url))
  const run = (cwd, ...args) =>
    spawnSync(process.execPath, ['--import', import.meta.resolve('tsx'), bin, ...args], {
      cwd,
      encoding: 'utf8',
      env: { ...process.env, NODE_OPTIONS: '' },
      timeout: 120_000
    })
  const { folder } = temporaryLock(t, lockWithoutSalary())
  t.match(run(folder, 'check', APP), {
    status: 1,
    stdout: /admin can now read salary/,
    stderr: /^$/
  })
  t.match(run(folder, 'report'), { status: 2, stdout: /^$/, stderr: /takes one APP/ })

  const { status, stdout } = run(fixture(''), 'report', 'restless.ts', '--json')
  t.equal(status, 0, 'it exits although the application keeps a timer')
  t.equal(JSON.parse(stdout).routes[0].route, 'POST /v2/users')
  t.end()
})

await t.test('a version 1 file is compared on what it recorded, and upgraded', async (t) => {
  const released = readFileSync(fixture('version-1-mixed/views.lock.json'), 'utf8')
  const { file } = temporaryLock(t, released)
  const checkMixed = (...options) =>
    runCommand(['check', fixture('mixed.ts'), '--lock', file, ...options])
  t.match(await checkMixed(), { status: 0, output: /is up to date\nIt has version 1.*--update/ })
  t.equal(readFileSync(file, 'utf8'), released)

  t.equal((await checkMixed('--update')).status, 0)
  const upgraded = JSON.parse(readFileSync(file, 'utf8'))
  t.equal(upgraded.version, 3)
  t.strictSame(upgraded.unhandled, ['GET /health', 'GET /twin', 'GET /users.csv', 'GET /users/:id'])
  t.match(await checkMixed(), {
    status: 0,
    output: /^Warning FST_VIEWS_LOST_MARK: GET \/twin: "salary".*\n.*is up to date\n$/
  })

  writeFileSync(file, JSON.stringify({ ...upgraded, unhandled: upgraded.unhandled.slice(1) }))
  t.match(await checkMixed(), { status: 1, output: /^GET \/health: the route is new among those/m })
  writeFileSync(file, JSON.stringify({ ...upgraded, unhandled: [...upgraded.unhandled, 'GET /a'] }))
  t.match(await checkMixed(), { status: 1, output: /^GET \/a: the unhandled route is gone/m })
})

await t.test("a TypeScript application with @fastify/autoload loads with the docs' line", (t) => {
  const docs = readFileSync(new URL('../../docs/report.md', import.meta.url), 'utf8')
  const [, NODE_OPTIONS, args] = /^NODE_OPTIONS='(.*)' npx fastify-json-views (.*)$/m.exec(docs)
  const bin = fileURLToPath(new URL('../../lib/cli/bin.ts', import.meta.url))
  const { status, stdout, stderr } = spawnSync(process.execPath, [bin, ...args.split(' ')], {
    cwd: fixture('autoloaded'),
    encoding: 'utf8',
    env: { ...process.env, NODE_OPTIONS, FASTIFY_AUTOLOAD_TYPESCRIPT: undefined },
    timeout: 120_000
  })
  t.equal(status, 0, stderr)
  t.match(stdout, /^GET \/users\/:id\n(.*\n)+ {2}salary +- +read +read$/m)
  t.equal((stdout + stderr).match(/FST_VIEWS_LOST_MARK/g).length, 1, 'a warning is printed once')
  t.end()
})

await t.test(
  'version 1 may lack routes in Zod, and those handled for their parameters',
  async (t) => {
    const newRoutes = async (version) => {
      const { file } = temporaryLock(t, JSON.stringify({ version, routes: {}, unhandled: [] }))
      const { output } = await runCommand(['check', fixture('newly-handled.ts'), '--lock', file])
      return output.match(/^.*(?=: the route is new)/gm)
    }
    t.strictSame(await newRoutes(1), ['POST /marked'])
    t.strictSame(await newRoutes(2), ['POST /marked', 'GET /query', 'POST /query', 'POST /zod'])
  }
)
