import { execFile, spawn, spawnSync } from 'node:child_process'
import { createServer } from 'node:net'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import t from 'tap'
import { FOR_ADMIN, FOR_MEMBER, idsWith, parseLines, PUBLIC } from '../examples/helpers.js'

// PostgreSQL starts three times here.
t.setTimeout(600_000)

const root = fileURLToPath(new URL('../..', import.meta.url))
const run = promisify(execFile)
const inFirstCompany = (person) => ({ ...person, companyId: 1 })

/** Runs an example's server as its npm script does, and gives what it has printed once it waits. */
function startServer(t, example, PORT) {
  const server = spawn(process.execPath, ['--import', 'tsx', `examples/${example}/server.ts`], {
    cwd: root,
    env: { ...process.env, PORT, NODE_OPTIONS: '' }
  })
  t.teardown(() => server.kill())
  let output = ''
  return new Promise((resolve, reject) => {
    const collect = (text) => {
      output += text
      if (output.includes('Ctrl+C')) resolve(output)
    }
    server.stdout.setEncoding('utf8').on('data', collect)
    server.stderr.setEncoding('utf8').on('data', collect)
    server.on('close', () => reject(new Error(output)))
  })
}

await t.test('the staff directory prints three views, with curl lines that work', async (t) => {
  const output = await startServer(t, 'staff-directory', '0')
  t.match(output, /^The staff directory is at http:\/\/127\.0\.0\.1:[1-9]/)
  t.strictSame(output.match(/(?<=as ).*(?= gets it)/g), [
    'an anonymous caller',
    'a member',
    'an admin'
  ])
  const printed = output.match(/(?<=^ {2})\{.*/gm)
  t.strictSame(parseLines(printed.join('\n')), [PUBLIC, FOR_MEMBER, FOR_ADMIN].map(inFirstCompany))
  const mixed = JSON.parse(output.match(/^ {2}\[.*?\]$/ms)[0])
  t.strictSame(
    mixed.map((person) => [person.companyId, 'email' in person, 'salary' in person]),
    [
      [1, true, true],
      [1, true, true],
      [2, true, false],
      [2, true, false]
    ]
  )

  const skip = spawnSync('sh', ['-c', 'curl --version']).status !== 0 && 'needs sh and curl'
  await t.test('pasted into a shell', { skip }, async (t) => {
    const replies = []
    for (const line of output.match(/curl .*/g)) {
      const env = { ...process.env, no_proxy: '127.0.0.1' }
      replies.push((await run('sh', ['-c', line], { env })).stdout)
    }
    t.strictSame(replies.slice(0, 3), printed)
    t.strictSame(JSON.parse(replies[3]), mixed)
    const [list, departments, changed, copied, exported] = replies.slice(4, 9).map(parseLines)
    t.strictSame(idsWith('salary', list[0]), [2])
    t.strictSame(departments[0].teams, [{ name: 'Rockets', staff: [{ name: 'Max Sample' }] }])
    t.has(changed[0], { homePhone: '555-0199', salary: 70000 })
    t.has(copied[0], { statusCode: 409, code: 'FST_VIEWS_PATCH_CONFLICT' })
    t.strictSame([exported.length, exported[2]], [8, inFirstCompany(PUBLIC)])
    t.strictSame(idsWith('salary', JSON.parse(replies[9])), [3, 1])
    t.match(replies[10], /^id,companyId,name,title,departmentId,email,homePhone,salary\r\n/)
  })
})

await t.test('the staff directory moves to a free port if the default is taken', async (t) => {
  // If another program has the port, that serves as well, until it lets go.
  const occupier = createServer().on('error', () => undefined)
  const occupy = () => occupier.listening || occupier.listen(3000, '127.0.0.1')
  const retries = setInterval(occupy, 20)
  t.teardown(() => {
    clearInterval(retries)
    occupier.close()
  })
  const { origin, port } = new URL(
    (await startServer(t, 'staff-directory', undefined)).match(/http:[^,]+/)[0]
  )
  t.not(port, '3000')
  if (port !== '3000') {
    t.strictSame(await (await fetch(`${origin}/people/3`)).json(), inFirstCompany(PUBLIC))
  }
})

await t.test('Conduit listens on loopback, at PORT, under /api', async (t) => {
  const [api] = (await startServer(t, 'conduit', '0')).match(/http:[^,]+/)
  t.match(api, /^http:\/\/127\.0\.0\.1:[1-9]\d*\/api$/)
  t.strictSame(await (await fetch(`${api}/tags`)).json(), { tags: [] })
})
