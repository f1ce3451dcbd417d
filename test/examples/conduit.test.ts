import { readFileSync } from 'node:fs'
import Fastify from 'fastify'
import t from 'tap'
import conduit from '../../examples/conduit/app.js'
import { users } from '../../examples/conduit/database.js'
import { writeLock } from '../../lib/lock/write.js'
import { Application } from '../../lib/plugin/application.js'

t.setTimeout(600_000)

const app = Fastify({ pluginTimeout: 120_000 })
await app.register(conduit)
await app.ready()

/** A client that, like RealWorld's own, names JSON also when it sends no body. */
const clientWith = (token) => async (line, payload) => {
  const [method, path] = line.split(' ')
  const headers = {
    'content-type': 'application/json',
    ...(token && { authorization: `Token ${token}` })
  }
  const { statusCode, body } = await app.inject({ method, url: `/api${path}`, headers, payload })
  return { status: statusCode, ...(body && JSON.parse(body)) }
}
const anonymous = clientWith(undefined)

const accountOf = (username) => ({ username, email: `${username}@example.com`, password: 'secret' })
const signUp = async (username) =>
  clientWith((await anonymous('POST /users', { user: accountOf(username) })).user.token)
const profileOf = (username, following = false) => ({ username, bio: '', image: '', following })

const draft = { title: 'A title', description: 'About it', body: 'The text' }
const publish = async (client, more = {}) =>
  (await client('POST /articles', { article: { ...draft, ...more } })).article

const refusal = (status, subject, problem) => ({
  status,
  errors: { body: [`${subject} ${problem}`], [subject]: [problem] }
})

async function queriesOf(t, work) {
  const client = app.db.$client
  const calls = t.capture(client, 'query', client.query)
  await work()
  calls.restore()
  return calls.args().map(([text]) => text)
}

const [ada, bo] = await Promise.all([signUp('ada'), signUp('bo')])

await t.test('it has no warning, and exposes what its lock file says', async (t) => {
  const lock = new URL('../../examples/conduit/views.lock.json', import.meta.url)
  t.strictSame(app.views.report().warnings, [])
  t.strictSame(JSON.parse(writeLock(Application.find(app))), JSON.parse(readFileSync(lock, 'utf8')))
})

await t.test('a user registers, logs in and changes their account', async (t) => {
  const account = { username: 'cy', email: 'cy@example.com', bio: '', image: '' }
  const { status, user } = await anonymous('POST /users', {
    user: { ...accountOf('cy'), id: 1, token: 'mine' }
  })
  t.strictSame([status, user], [201, { ...account, token: user.token }])
  const cy = clientWith(user.token)
  t.has(await cy('GET /user'), { status: 200, user: account })

  const logIn = (password, email = 'CY@example.com') =>
    anonymous('POST /users/login', { user: { email, password } })
  t.has(await logIn('secret'), { status: 200, user: account })
  t.strictSame(await logIn('secret', 'no@example.com'), refusal(401, 'credentials', 'invalid'))

  await cy('PUT /user', { user: { bio: 'Hello' } })
  await cy('PUT /user', { user: { password: 'changed', id: 1 } })
  t.has(await cy('PUT /user', { user: {} }), { user: { ...account, bio: 'Hello' } })
  t.strictSame(await logIn('secret'), refusal(401, 'credentials', 'invalid'))
  t.equal((await logIn('changed')).status, 200)

  const hashes = (await app.db.select().from(users)).map(({ password }) => password)
  t.equal(new Set(hashes).size, 3, 'equal passwords have different hashes')
  for (const hash of hashes) t.match(hash, /^[\da-f]{32}:[\da-f]{64}$/)
})

await t.test('a profile has no email, and says whether the caller follows it', async (t) => {
  const shown = (following) => ({ status: 200, profile: profileOf('ada', following) })
  await bo('POST /profiles/ada/follow')
  t.strictSame(await bo('POST /profiles/ada/follow'), shown(true))
  t.strictSame(await bo('GET /profiles/ada'), shown(true))
  t.strictSame(await ada('DELETE /profiles/ada/follow'), shown(false))
  t.strictSame(await anonymous('GET /profiles/ada'), shown(false))
  t.strictSame(await bo('GET /profiles/ada'), shown(true))
  t.strictSame(await bo('DELETE /profiles/ada/follow'), shown(false))
  for (const field of ['email', 'token', 'password']) {
    t.equal((await bo(`GET /profiles/ada?fields=profile.${field}`)).status, 422)
  }
})

await t.test('only its author changes or deletes an article', async (t) => {
  const forged = { id: 99, authorId: 99, slug: 'mine', favoritesCount: 9, createdAt: '2000-01-01' }
  const created = await ada('POST /articles', {
    article: { ...draft, ...forged, tagList: ['b', 'a', 'b'] }
  })
  const { slug, createdAt } = created.article
  const article = {
    ...draft,
    slug,
    tagList: ['a', 'b'],
    createdAt,
    updatedAt: createdAt,
    author: profileOf('ada'),
    favorited: false,
    favoritesCount: 0
  }
  t.strictSame(created, { status: 201, article })
  t.match(slug, /^a-title-\w+$/)
  t.match(createdAt, /^2(?!000)\d{3}-.*\.\d{3}Z$/)

  const forbidden = refusal(403, 'article', 'forbidden')
  t.strictSame(await bo(`PUT /articles/${slug}`, { article: { body: 'Mine' } }), forbidden)
  t.strictSame(await bo(`DELETE /articles/${slug}`), forbidden)
  t.strictSame(await anonymous(`GET /articles/${slug}`), { status: 200, article })

  const changed = await ada(`PUT /articles/${slug}`, { article: { ...forged, body: 'New' } })
  const { updatedAt } = changed.article
  t.strictSame(changed.article, { ...article, body: 'New', updatedAt })
  t.ok(updatedAt > createdAt)
  t.equal((await ada(`PUT /articles/${slug}`, { article: { title: '' } })).status, 422)

  const renamed = (await ada(`PUT /articles/${slug}`, { article: { title: 'Other' } })).article
  t.match(renamed.slug, /^other-/)
  await bo(`POST /articles/${renamed.slug}/favorite`)
  await bo(`POST /articles/${renamed.slug}/comments`, { comment: { body: 'Nice' } })
  t.strictSame(await ada(`DELETE /articles/${renamed.slug}`), { status: 204 })
  t.strictSame(await ada(`GET /articles/${renamed.slug}`), refusal(404, 'article', 'not found'))
})

await t.test('lists are filtered, paged and marked for the caller', async (t) => {
  const first = await publish(ada, { title: '1', tagList: ['cats'] })
  await publish(bo, { title: '2', tagList: ['dogs', 'cats'] })
  await publish(ada, { title: '3' })
  await bo('POST /profiles/ada/follow')
  const favorite = `/articles/${first.slug}/favorite`
  for (const client of [ada, bo, bo]) await client(`POST ${favorite}`)

  for (const [path, titles, count] of [
    ['', '321', 3],
    ['?limit=1&offset=1', '2', 3],
    ['?offset=9', '', 3],
    ['?tag=cats', '21', 2],
    ['?tag=cats&author=ada', '1', 1],
    ['?author=nobody', '', 0],
    ['?favorited=bo', '1', 1],
    ['/feed', '31', 2],
    ['/feed?limit=1', '3', 2]
  ]) {
    const { articles, articlesCount } = await bo(`GET /articles${path}`)
    t.strictSame(
      [articles.map(({ title }) => title).join(''), articlesCount],
      [titles, count],
      path
    )
  }

  const { body, ...listed } = { ...first, favoritesCount: 2 }
  t.strictSame((await anonymous('GET /articles')).articles[2], listed)
  t.strictSame((await bo('GET /articles')).articles[2], {
    ...listed,
    favorited: true,
    author: profileOf('ada', true)
  })
  t.has((await bo(`DELETE ${favorite}`)).article, { body, favorited: false, favoritesCount: 1 })
  t.strictSame((await anonymous('GET /tags')).tags, ['cats', 'dogs'])
})

await t.test('only its author deletes a comment', async (t) => {
  const [{ slug }, other] = [await publish(ada), await publish(bo)]
  const path = `/articles/${slug}/comments`
  const { comment } = await bo(`POST ${path}`, { comment: { body: 'Nice', authorId: 99 } })
  const { id, createdAt, updatedAt } = comment
  t.strictSame(await anonymous(`GET ${path}`), {
    status: 200,
    comments: [{ id, body: 'Nice', createdAt, updatedAt, author: profileOf('bo') }]
  })
  t.strictSame(await ada(`DELETE ${path}/${id}`), refusal(403, 'comment', 'forbidden'))
  t.equal((await bo(`DELETE /articles/${other.slug}/comments/${id}`)).status, 404)
  t.strictSame(await bo(`DELETE ${path}/${id}`), { status: 204 })
  t.strictSame((await bo(`GET ${path}`)).comments, [])
})

await t.test("errors have RealWorld's form", async (t) => {
  const guarded = [
    ['GET /user'],
    ['PUT /user', { user: {} }],
    ['POST /profiles/x/follow'],
    ['DELETE /profiles/x/follow'],
    ['GET /articles/feed'],
    ['POST /articles', { article: draft }],
    ['PUT /articles/x', { article: draft }],
    ['DELETE /articles/x'],
    ['POST /articles/x/favorite'],
    ['DELETE /articles/x/favorite'],
    ['POST /articles/x/comments', { comment: { body: 'Nice' } }],
    ['DELETE /articles/x/comments/1']
  ]
  for (const [line, payload] of guarded) {
    t.strictSame(await anonymous(line, payload), refusal(401, 'token', 'is missing'), line)
    if (!line.includes('/x')) continue
    const subject = line.includes('profiles') ? 'profile' : 'article'
    t.strictSame(await ada(line, payload), refusal(404, subject, 'not found'), line)
  }
  t.strictSame(await clientWith('wrong')('GET /tags'), refusal(401, 'token', 'is invalid'))
  t.strictSame(await ada('GET /nothing'), refusal(404, 'route', 'not found'))

  const { slug } = await publish(ada)
  for (const [line, payload, subject] of [
    ['POST /users', { user: { ...accountOf('new'), username: 'ada' } }, 'username'],
    ['POST /users', { user: { ...accountOf('new'), email: 'ADA@example.com' } }, 'email'],
    ['POST /users', { user: { ...accountOf('new'), password: undefined } }, 'password'],
    ['POST /users', '{', 'body'],
    ['POST /users', undefined, 'body'],
    ['PUT /user', { user: { email: 'bo@example.com' } }, 'email'],
    ['PUT /user', { user: { email: 'none' } }, 'email'],
    ['PUT /user', { user: { password: null } }, 'password'],
    ['POST /articles', { article: { ...draft, title: undefined } }, 'title'],
    ['POST /articles', { article: { ...draft, tagList: [''] } }, 'tagList'],
    ['POST /articles', { article: { ...draft, body: '\0' } }, 'value'],
    [`POST /articles/${slug}/comments`, { comment: {} }, 'body'],
    [`DELETE /articles/${slug}/comments/99999999999`, undefined, 'value'],
    ['GET /articles?limit=0', undefined, 'limit'],
    ['GET /articles?offset=1e30', undefined, 'value']
  ]) {
    const expected = { status: 422, errors: { body: [String], [subject]: [String] } }
    t.match(await ada(line, payload), expected, `${line}: ${subject}`)
  }
})

await t.test(
  'a list costs the same queries at any length, and only for what it sends',
  async (t) => {
    await app.db.$client.exec(`
    insert into users (username, email, password, bio, image)
      select 'many' || n, n || '@example.com', '', '', '' from generate_series(1, 120) n;
    insert into articles (author_id, slug, title, description, body, tag_list)
      select id, username, 'Title', '', 'Text', '{}' from users where username like 'many%'`)
    const list = (query, client = ada) => queriesOf(t, () => client(`GET /articles?${query}`))

    const queries = await list('limit=20')
    t.strictSame([(await list('limit=1')).length, queries.length], [5, 5])
    t.match(queries[0], /"title"/)
    t.notMatch(queries.join(), /"body"|"email"|"password"/)
    t.equal((await list('limit=20', anonymous)).length, 3)
    t.match(await list('fields=articles.title'), {
      0: 'select "articles"."id", "articles"."title", "users"."id" from',
      length: 1
    })
    t.strictSame(await list('limit=20'), queries, 'one selection does not outlast its request')
    t.equal((await ada('GET /articles?limit=1000')).articles.length, 100)
  }
)

// A teardown at the top level would end the run before the next file of this folder.
await app.close()
