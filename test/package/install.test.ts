import { execFile } from 'node:child_process'
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import t from 'tap'

// An install from git fetches the whole toolchain and builds the package.
t.setTimeout(600_000)

const root = fileURLToPath(new URL('../..', import.meta.url))
const { devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
const workspace = mkdtempSync(join(tmpdir(), 'views-package-'))
t.teardown(() => rmSync(workspace, { recursive: true, force: true }))

/** What tap, an outer npx or a git hook has set would lead these processes back to the checkout. */
const INHERITED =
  /^(NODE_OPTIONS|NODE_PATH|npm_config_(call|package)|GIT_(DIR|INDEX_FILE|WORK_TREE))$/i
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !INHERITED.test(name))),
  // npm's warnings about a machine's settings would mix with the output that the tests compare.
  npm_config_loglevel: 'error'
}

function run(cwd, command, ...args) {
  const shell = process.platform === 'win32' && /^np[mx]$/.test(command)
  return new Promise((resolve, reject) => {
    execFile(command, args, { cwd, env, shell }, (error, stdout) =>
      error ? reject(new Error(error.message + stdout)) : resolve(stdout.trim())
    )
  })
}

const node = (cwd, ...args) => run(cwd, process.execPath, ...args)
const typeCheck = (cwd, ...args) =>
  node(cwd, join(root, 'node_modules/typescript/bin/tsc'), '--noEmit', '--strict', ...args)

/** A copy of the working tree, so that no build touches the checkout's own dist. */
function copySource(name) {
  const folder = join(workspace, name)
  const left = ['.git', '.tap', 'dist', 'node_modules']
  for (const entry of readdirSync(root).filter((entry) => !left.includes(entry))) {
    cpSync(join(root, entry), join(folder, entry), { recursive: true })
  }
  return folder
}

async function pack() {
  const source = copySource('packed')
  symlinkSync(join(root, 'node_modules'), join(source, 'node_modules'), 'junction')
  await run(source, 'npm', 'pack', '--pack-destination', workspace)
  return join(
    workspace,
    readdirSync(workspace).find((name) => name.endsWith('.tgz'))
  )
}

async function commit() {
  const source = copySource('repository')
  const settings = ['user.name=Test', 'user.email=test@example.com', 'commit.gpgsign=false']
  const git = (...args) =>
    run(source, 'git', ...settings.flatMap((setting) => ['-c', setting]), ...args)
  await git('init')
  await git('add', '.')
  await git('commit', '--message', 'Add everything')
  return `git+${pathToFileURL(source)}`
}

const MODEL = `
const views = defineViews({ public: [], admin: ['public'] })
const User = {
  type: 'object',
  properties: { id: { type: 'integer' }, email: views.field({ type: 'string' }, 'admin') }
}
const user = { id: 1, email: 'ada@example.com' }
`

const CORE = `${MODEL}
console.log(views.writer(User, 'public').stringify(user))
`

const serving = (plugin, formats) => `${MODEL}
async function main() {
  const app = Fastify()
  await app.register(${plugin}, { views, resolve: (request) => request.query.role, formats: ${formats} })
  app.get('/', { schema: { response: { 200: User } } }, () => user)
  app.get('/rows', { schema: { response: { 200: { type: 'array', items: User } } } }, async function* () {
    yield user
  })
  for (const url of process.argv.slice(3)) {
    console.log((await app.inject({ url, headers: { accept: process.argv[2] } })).body)
  }
}
main()
`

/** Needs each dependency that is loaded late, and takes its views from the other build. */
const EVERYTHING = `import Fastify from 'fastify'
import fastifyViews from 'fastify-json-views'
import { csv } from 'fastify-json-views/formats'
import other from './other-build.cjs'
const { defineViews } = other
${MODEL}
async function main() {
  const app = Fastify()
  await app.register(fastifyViews, { views, resolve: () => 'public', formats: [csv()], vary: ['Cookie'] })
  const view = { merge: true, stored: () => user, indent: 1 }
  app.patch('/', { view, schema: { body: User, response: { 200: User } } }, ({ body }) => body)
  const request = { method: 'PATCH', url: '/', payload: [{ op: 'replace', path: '/id', value: 2 }] }
  for (const accept of ['text/csv', 'application/json']) {
    const headers = { accept, 'content-type': 'application/json-patch+json' }
    console.log(JSON.stringify((await app.inject({ ...request, headers })).body))
  }
  try {
    views.writer(User, 'admn')
  } catch (error) {
    console.log(error.message)
  }
}
main()
`

const MISTAKE = `import { defineViews } from 'fastify-json-views'
try {
  defineViews({ admin: ['admin'] })
} catch (error) {
  console.log(error.stack)
}
`

const LOADED = `import { createRequire } from 'node:module'
import './json.mjs'
process.on('exit', () => console.log(Object.keys(createRequire(import.meta.url).cache).join('\\n')))
`

const TYPED = `
import { Type } from '@sinclair/typebox'
import Fastify from 'fastify'
import fastifyViews, { defineViews, fromRoles, type ViewOf } from 'fastify-json-views'
import { defineViews as defineCoreViews } from 'fastify-json-views/core'
import { xml } from 'fastify-json-views/formats'

const views = defineViews({ public: [], admin: ['public'] })
const User = Type.Object({ id: Type.Integer(), email: views.field(Type.String(), 'admin') })

declare module 'fastify-json-views' {
  interface ViewsRegistry {
    views: typeof views
  }
}

const app = Fastify()
app.register(fastifyViews, { views, resolve: fromRoles({ ADMIN: 'admin' }), formats: [xml()] })
app.get('/', { view: 'public', schema: { response: { 200: User } } }, (_, reply) => reply.useView('admin'))

export const report: string = app.views.print()
export const shown: ViewOf<typeof views, typeof User, 'public'> = { id: 1 }
export const email: string = views.writer(User, 'admin').project({}).email

// @ts-expect-error only an admin reads it
shown.email
// @ts-expect-error no such view
app.get('/', { view: 'admn' }, () => ({}))
// @ts-expect-error no such view
defineCoreViews({ admin: [] }).field(Type.String(), 'admn')
`

const TYPED_CORE = `import { defineViews } from 'fastify-json-views/core'
${MODEL}
export const text: string = views.writer(User, 'public').stringify(user)
// @ts-expect-error no such view
views.writer(User, 'admn')
`

const typedHandlers = (typebox) => `
import { Type } from '${typebox}'
import Fastify from 'fastify'
import { defineViews } from 'fastify-json-views'
import type { ViewsTypeProvider } from 'fastify-json-views/typebox'

const views = defineViews({ admin: [] })
const User = Type.Object({ id: Type.Integer(), email: views.field(Type.String(), 'admin') })
const querystring = Type.Object({ sort: views.keyOf(User) })

// The declarations of a derived model must be able to name all that is in it.
const link = views.field(Type.String(), { compute: () => '' })
export const Patch = Type.Partial(views.model(Type.Object({ link, querystring }), { read: 'admin' }))

Fastify()
  .withTypeProvider<ViewsTypeProvider>()
  .post('/', { schema: { querystring, body: User, response: { 200: User } } }, ({ body, query }) => {
    const sort: 'id' | 'email' = query.sort
    // @ts-expect-error only an admin writes it
    body.email.length
    // @ts-expect-error a key is no number
    query.sort.toFixed()
    return { id: body.id + (body.email ?? sort).length }
  })
`

const ZOD_HANDLERS = `
import Fastify from 'fastify'
import { defineViews } from 'fastify-json-views'
import type { ViewOf, ViewsTypeProvider } from 'fastify-json-views/zod'
import * as z from 'zod'

const views = defineViews({ admin: [] })
const Secret = views.model(z.object({ email: z.string(), age: z.int() }), { read: 'admin' })
const User = z.object({ id: z.int(), contact: Secret.pick({ email: true }) })
const link = views.field(z.string(), { compute: () => '' })
const card = views.byView({ admin: z.string().optional() })
export const Patch = Secret.extend({ link, card, sort: views.keyOf(User) }).partial()
export const open: ViewOf<typeof views, typeof User> = { id: 1, contact: {} }
// @ts-expect-error everyone is sent the id
export const empty: ViewOf<typeof views, typeof User> = { contact: {} }

Fastify()
  .withTypeProvider<ViewsTypeProvider>()
  .post('/', { schema: { body: User, response: { 200: User } } }, ({ body }) => {
    // @ts-expect-error only an admin writes it
    body.contact.email.length
    return body
  })
`

const FILES = {
  'package.json': '{ "private": true }',
  'core.mjs': `import { defineViews } from 'fastify-json-views/core'${CORE}`,
  'core.cjs': `const { defineViews } = require('fastify-json-views/core')${CORE}`,
  'json.mjs': `import Fastify from 'fastify'
import fastifyViews, { defineViews } from 'fastify-json-views'${serving('fastifyViews', '[]')}`,
  'json.cjs': `const Fastify = require('fastify')
const { default: fastifyViews, defineViews } = require('fastify-json-views')${serving('fastifyViews', '[]')}`,
  'xml.mjs': `import Fastify from 'fastify'
import { defineViews } from 'fastify-json-views'
import { xml } from 'fastify-json-views/formats'${serving("import('fastify-json-views')", '[xml()]')}`,
  'xml.cjs': `const Fastify = require('fastify')
const { defineViews } = require('fastify-json-views')
const { xml } = require('fastify-json-views/formats')${serving("require('fastify-json-views')", '[xml()]')}`,
  // The command is an ES module, so this application meets the other build of the package.
  'app.cjs': `const { defineViews } = require('fastify-json-views/core')${MODEL}
module.exports = async (app) => {
  await app.register(require('fastify-json-views'), { views, resolve: () => 'public' })
  app.get('/', { schema: { response: { 200: User } } }, () => user)
}`,
  'everything.mjs': EVERYTHING,
  'other-build.cjs': "module.exports = require('fastify-json-views/core')",
  'mistake.mjs': MISTAKE,
  'loaded.mjs': LOADED,
  'typed.mts': TYPED,
  'typed.cts': TYPED,
  'handlers-0.mts': typedHandlers('@sinclair/typebox'),
  'handlers-0.cts': typedHandlers('@sinclair/typebox'),
  'handlers-1.mts': typedHandlers('typebox'),
  'handlers-1.cts': typedHandlers('typebox'),
  'handlers-zod.mts': ZOD_HANDLERS,
  'handlers-zod.cts': ZOD_HANDLERS,
  'typed-core.mts': TYPED_CORE,
  'typed-core.cts': TYPED_CORE
}

async function install(name, ...packages) {
  const project = join(workspace, name)
  mkdirSync(project)
  for (const [file, text] of Object.entries(FILES)) writeFileSync(join(project, file), text)
  await run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...packages)
  return project
}

const peersWith = (library) =>
  ['fastify', library, '@types/node'].map((name) => `${name}@${devDependencies[name]}`)
const PEERS = peersWith('@sinclair/typebox')
const PUBLIC = '{"id":1}'
const WHOLE = '{"id":1,"email":"ada@example.com"}'

// This install is by far the slowest, so it runs beside the others. Its test reports a failure.
const fromGit = commit().then((url) => install('from-git', url, ...PEERS))
fromGit.catch(() => undefined)
const tarball = await pack()

await t.test('the core works and type-checks without Fastify', async (t) => {
  const project = await install('core-only', tarball)
  for (const peer of ['fastify', 'zod', '@nestjs']) {
    t.notOk(existsSync(join(project, 'node_modules', peer)), peer)
  }
  for (const file of ['core.mjs', 'core.cjs']) t.equal(await node(project, file), PUBLIC, file)
  t.equal(await typeCheck(project, '--module', 'node16', 'typed-core.mts', 'typed-core.cts'), '')
})

/** Follows a page of the docs in an empty folder, file by file and command by command. */
async function follow(t, page, folder, adapt = (commands) => commands) {
  const project = join(workspace, folder)
  mkdirSync(project)
  const shell = (command) => run(project, 'sh', '-c', command)
  const read = (file) => readFileSync(join(project, file), 'utf8')
  const write = (file, text) => {
    mkdirSync(dirname(join(project, file)), { recursive: true })
    writeFileSync(join(project, file), text)
  }
  const text = readFileSync(join(root, `docs/${page}.md`), 'utf8')

  for (const [, language, block] of text.matchAll(/^```(\w+)\n(.*?)^```$/gms)) {
    const [, verb, file] = block.match(/^\S+ (Save as|Add to|Change) (\S+)/) ?? []
    if (verb === 'Change') {
      const [before, after] = block.match(/(?<=^[-+]).*/gm)
      write(file, read(file).replace(before, after))
    } else if (verb) {
      write(file, (verb === 'Add to' ? read(file) : '') + block)
    } else if (language === 'sh') {
      const commands = adapt(block).replace('fastify-json-views', `--prefer-offline ${tarball}`)
      await shell(`set -e\n${commands}`)
    } else if (language === 'console') {
      for (const step of block.split(/^\$ /m).slice(1)) {
        const [command, ...output] = step.trim().split('\n')
        t.equal(await shell(`(${command}) 2>&1; true`), output.join('\n'), command)
      }
    }
  }
  return { project, read, write, shell }
}

const NEST_TYPES = `import type { NestFastifyApplication } from '@nestjs/platform-fastify'
import fastifyViews from 'fastify-json-views'
import { ViewsModule } from 'fastify-json-views/nest'
import { views } from './models.js'

declare const app: NestFastifyApplication
app.register(fastifyViews, { views })
// @ts-expect-error no such view
app.register(fastifyViews, { views, defaultView: 'pubic' })
// @ts-expect-error no such view
ViewsModule.forRoot({ views, defaultView: 'pubic' })
`

/** Nest 12 would write these rows itself, whether or not their model has marks. */
const NEST_ROWS = `import { Controller, Get, Module } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { FastifyAdapter, type NestFastifyApplication } from '@nestjs/platform-fastify'
import { Type } from '@sinclair/typebox'
import { View, ViewsModule } from 'fastify-json-views/nest'
import { ById, User, views } from './models.js'

async function* rows() {
  yield { id: 1, name: 'Ada', salary: 90000 }
}

@Controller()
class Rows {
  @Get('marked')
  @View({ response: Type.Array(User) })
  marked() {
    return rows()
  }

  @Get('unmarked')
  @View({ response: Type.Array(ById) })
  unmarked() {
    return rows()
  }
}

@Module({ imports: [ViewsModule.forRoot({ views })], controllers: [Rows] })
class AppModule {}

async function main() {
  const app = await NestFactory.create<NestFastifyApplication>(AppModule, new FastifyAdapter(), { logger: false })
  await app.init()
  for (const url of ['/marked', '/unmarked']) console.log((await app.inject({ url })).body)
}
void main()
`

for (const [version, type] of [
  [11, 'commonjs'],
  [12, 'module']
]) {
  const options = { skip: process.platform === 'win32' }
  await t.test(`the guide does what it says on Nest ${version}, as ${type}`, options, async (t) => {
    const adapt = (commands) =>
      `${commands.replace(/@nestjs\S+/g, `$&@${version}`)}npm pkg set type=${type}`
    const { write, shell } = await follow(t, 'nest', `nest-${version}`, adapt)
    write('src/types.ts', NEST_TYPES)
    write('src/rows.ts', NEST_ROWS)
    t.equal(await shell('npx tsc && node dist/rows.js'), '[{"id":1,"name":"Ada"}]\n[{"id":1}]')
  })
}

await t.test(
  'the tutorial does what it says',
  { skip: process.platform === 'win32' },
  async (t) => {
    const { project, read, write } = await follow(t, 'tutorial', 'tutorial')
    const visit = `
    const { cookies } = await app.inject('/be/Bo')
    const reply = await app.inject({ url: '/docs/json', cookies: { token: cookies[0].value } })
    console.log(reply.statusCode, reply.body.includes('email'))`
    write('models.js', read('models.js').replace("{ read: true, write: 'member' }", "'member'"))
    write('visit.js', read('server.js').replace(/await app.listen.*/, visit))
    t.equal(await node(project, 'visit.js'), '200 true', 'a browser signs in with a cookie')
  }
)

const LIBRARIES = ['@sinclair/typebox', 'typebox', 'zod']
for (const [library, entryPoint, name] of [
  ['@sinclair/typebox', 'typebox', 'handlers-0'],
  ['typebox', 'typebox', 'handlers-1'],
  ['zod', 'zod', 'handlers-zod']
]) {
  await t.test(`the type provider works with ${library} alone`, async (t) => {
    const project = await install(name, tarball, ...peersWith(library))
    const isInstalled = (other) => existsSync(join(project, 'node_modules', other))
    t.strictSame(LIBRARIES.filter(isInstalled), [library])
    // TypeBox 1.x is an ES module, which only `nodenext` lets CommonJS import.
    const options = ['--module', 'nodenext', '--types', 'node', '--declaration']
    for (const file of [`${name}.mts`, `${name}.cts`]) {
      t.equal(await typeCheck(project, ...options, file), '', file)
    }
    const entry = `'fastify-json-views/${entryPoint}'`
    t.equal(await node(project, '--eval', `require(${entry}); import(${entry})`), '')
  })
}

for (const [origin, installed] of Object.entries({
  'a tarball': () => install('from-tarball', tarball, ...PEERS),
  'a git URL': () => fromGit
})) {
  await t.test(`installed from ${origin}`, async (t) => {
    const project = await installed()

    await t.test('it holds the build, and no sources or tests', (t) => {
      const entries = readdirSync(join(project, 'node_modules/fastify-json-views'))
      const optional = ['README.md', 'CHANGELOG.md', 'docs', 'node_modules']
      t.strictSame(entries.filter((entry) => !optional.includes(entry)).sort(), [
        'LICENSE',
        'dist',
        'package.json'
      ])
      t.end()
    })

    for (const [loader, extension] of [
      ['import', 'mjs'],
      ['require', 'cjs']
    ]) {
      await t.test(`every entry point works under ${loader}`, async (t) => {
        t.equal(await node(project, `core.${extension}`), PUBLIC)
        t.equal(
          await node(project, `json.${extension}`, '*/*', '/', '/?role=admin'),
          `${PUBLIC}\n${WHOLE}`
        )
        t.match(
          await node(project, `xml.${extension}`, 'application/xml', '/'),
          '<response><id>1</id></response>'
        )
      })
    }

    await t.test('npx runs the command', async (t) => {
      const npx = (...args) => run(project, 'npx', '--no', '--', 'fastify-json-views', ...args)
      t.match(await npx('report', 'app.cjs'), /^ {2}email +- +- +read +read$/m)
      t.equal(await npx('check', 'app.cjs', '--update'), 'Wrote views.lock.json')
    })

    await t.test('an ESM and a CommonJS consumer type-check', async (t) => {
      // One at a time, since each merges its own views into Fastify's types.
      for (const file of ['typed.mts', 'typed.cts']) {
        t.equal(
          await typeCheck(project, '--module', 'node16', '--types', 'node', '--skipLibCheck', file),
          '',
          file
        )
      }
    })

    await t.test('both builds work in one process, and inside a bundle', async (t) => {
      const expected = [
        '"id\\r\\n2\\r\\n"',
        '"{\\n \\"id\\": 2\\n}"',
        'Unknown view "admn" in views.writer. Did you mean "admin"?'
      ].join('\n')
      t.equal(await node(project, 'everything.mjs'), expected)
      // Fastify is CommonJS, so any ESM bundle with it needs this line.
      const js =
        "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url)"
      for (const [format, extension, banner] of [
        ['cjs', 'cjs', {}],
        ['esm', 'mjs', { js }]
      ]) {
        // The workspace has no node_modules, so the bundle must hold all that it loads.
        const outfile = join(workspace, `bundle.${extension}`)
        const entryPoints = [join(project, 'everything.mjs')]
        await build({
          entryPoints,
          outfile,
          format,
          banner,
          bundle: true,
          minify: true,
          platform: 'node'
        })
        t.equal(await node(workspace, outfile), expected, format)
      }
    })

    await t.test('a stack trace leads to readable code', async (t) => {
      const [, file, line] = (await node(project, 'mistake.mjs')).match(
        /#collectAncestors \((file:.*):(\d+):\d+\)/
      )
      const lines = readFileSync(new URL(file), 'utf8').split('\n')
      t.match(lines[line - 1], /^\s+throw new errorCodes\.FST_VIEWS_INVALID_VIEWS\(.{0,80}$/)
      t.match(await node(project, '--enable-source-maps', 'mistake.mjs'), /rules.hierarchy\.ts:\d+/)
    })

    await t.test(
      "a plain start loads no unused dependency, and shares Fastify's stringifier",
      async (t) => {
        const loaded = (await node(project, 'loaded.mjs', '*/*', '/')).split('\n')
        t.equal(loaded.filter((file) => /[\\/]fast-json-stringify.index\.js$/.test(file)).length, 1)
        const unused = /node_modules.(yaml|negotiator|fast-json-patch|fastest-levenshtein|vary)\b/
        t.strictSame(
          loaded.filter((file) => unused.test(file)),
          []
        )
      }
    )

    await t.test('JSON alone loads no negotiator and no library of a format', async (t) => {
      const remove = (name) => rmSync(join(project, 'node_modules', name), { recursive: true })
      const accept = 'text/html,application/xml;q=0.9,*/*;q=0.8'
      remove('negotiator')
      // The formats load csv-stringify first, so it is removed last.
      for (const [name, missing] of [
        ['fast-xml-builder', /fast-xml-builder/],
        ['csv-stringify', /csv-stringify/]
      ]) {
        remove(name)
        for (const extension of ['mjs', 'cjs']) {
          t.equal(
            await node(project, `json.${extension}`, accept, '/', '/rows'),
            `${PUBLIC}\n[${PUBLIC}]`
          )
          await t.rejects(node(project, `xml.${extension}`, accept, '/'), missing)
        }
      }
    })
  })
}
