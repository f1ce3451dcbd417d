// The list of articles in examples/conduit, beside handlers that use the same database without views.

import assert from 'node:assert/strict'
import { Type } from '@sinclair/typebox'
import { and, count, desc, eq, exists, getTableColumns, inArray } from 'drizzle-orm'
import Fastify from 'fastify'
import conduit from '../examples/conduit/app.ts'
import { articles, favorites, follows, users } from '../examples/conduit/database.ts'
import { interleave, printRatios, ratiosOf } from './measure.js'

const ROWS = 20
const CLIENTS = 10
const ROUNDS = 21
const WARM_UP_MS = 3000
const SAMPLE_MS = 300

const example = Fastify({ pluginTimeout: 120_000 })
await example.register(conduit)
const { db, jwt } = example

// Each body is 640 different hashes, 20 KB that PostgreSQL cannot compress away.
await db.$client.exec(`
  insert into users (username, email, password, bio, image)
    select 'user' || n, n || '@example.com', md5(n::text), 'A short bio', 'https://example.com/' || n
    from generate_series(1, ${ROWS}) n;
  insert into articles (author_id, slug, title, description, tag_list, body)
    select id, 'article-' || id, 'Article ' || id, 'What it is about', '{one,two}',
      (select string_agg(md5(id || '-' || n), '') from generate_series(1, 640) n)
    from users;
  insert into follows select 1, id from users where id % 2 = 0;
  insert into favorites select a.id, u.id from articles a, users u where (a.id + u.id) % 3 = 0;
  analyze`)

const [text, flag, integer] = [Type.String(), Type.Boolean(), Type.Integer()]
const date = Type.String({ format: 'date-time' })
const Listed = Type.Object({
  slug: text,
  title: text,
  description: text,
  tagList: Type.Array(text),
  createdAt: date,
  updatedAt: date,
  author: Type.Object({ username: text, bio: text, image: text, following: flag }),
  favorited: flag,
  favoritesCount: integer
})
const schema = {
  querystring: Type.Object({ limit: integer }),
  response: { 200: Type.Object({ articles: Type.Array(Listed), articlesCount: integer }) }
}

const { body, authorId, ...listColumns } = getTableColumns(articles)
const profileColumns = {
  id: users.id,
  username: users.username,
  bio: users.bio,
  image: users.image
}
const idsOf = (rows) => rows.map(({ id }) => id)

const newest = (columns, limit) =>
  db.select(columns).from(articles).orderBy(desc(articles.id)).limit(limit)

const withAuthors = (columns, limit) =>
  newest(columns, limit).innerJoin(users, eq(users.id, articles.authorId))

/** Subqueries for the three fields that no table holds. */
function extrasOf(callerId, articleId, authorId) {
  const any = (table, ...conditions) =>
    exists(
      db
        .select()
        .from(table)
        .where(and(...conditions))
    ).mapWith(Boolean)
  const isOfArticle = eq(favorites.articleId, articleId)
  return {
    following: any(follows, eq(follows.followerId, callerId), eq(follows.followedId, authorId)),
    favorited: any(favorites, isOfArticle, eq(favorites.userId, callerId)),
    favoritesCount: db.$count(favorites, isOfArticle)
  }
}

const handlers = {
  // All columns, and one query for each row.
  async naive(callerId, limit) {
    const rows = await newest(undefined, limit)
    for (const row of rows) {
      const [{ author, following, ...extras }] = await db
        .select({ author: users, ...extrasOf(callerId, row.id, row.authorId) })
        .from(users)
        .where(eq(users.id, row.authorId))
      Object.assign(row, extras, { author: { ...author, following } })
    }
    return rows
  },

  // Only the columns that are sent, with the authors joined, and one query for each further field.
  async tuned(callerId, limit) {
    const rows = await withAuthors({ ...listColumns, author: profileColumns }, limit)
    const authorIds = rows.map(({ author }) => author.id)
    const isListed = inArray(favorites.articleId, idsOf(rows))
    const [followed, favorited, totals] = await Promise.all([
      db
        .select({ id: follows.followedId })
        .from(follows)
        .where(and(eq(follows.followerId, callerId), inArray(follows.followedId, authorIds))),
      db
        .select({ id: favorites.articleId })
        .from(favorites)
        .where(and(eq(favorites.userId, callerId), isListed)),
      db
        .select({ id: favorites.articleId, total: count() })
        .from(favorites)
        .where(isListed)
        .groupBy(favorites.articleId)
    ])
    const [followedIds, favoritedIds] = [new Set(idsOf(followed)), new Set(idsOf(favorited))]
    const totalsById = new Map(totals.map(({ id, total }) => [id, total]))
    for (const row of rows) {
      row.author.following = followedIds.has(row.author.id)
      row.favorited = favoritedIds.has(row.id)
      row.favoritesCount = totalsById.get(row.id) ?? 0
    }
    return rows
  },

  // Only the columns that are sent, in one statement that serves this route alone.
  async single(callerId, limit) {
    const { following, ...extras } = extrasOf(callerId, articles.id, articles.authorId)
    const author = { ...profileColumns, following }
    return await withAuthors({ ...listColumns, ...extras, author }, limit)
  }
}

const plain = Fastify()
for (const [name, list] of Object.entries(handlers)) {
  plain.get(`/${name}`, { schema }, async ({ headers, query }) => {
    const { id } = jwt.verify(headers.authorization.replace('Token ', ''))
    return { articles: await list(id, query.limit), articlesCount: await db.$count(articles) }
  })
}

const SIDES = ['views', ...Object.keys(handlers)]
const headers = { authorization: `Token ${jwt.sign({ id: 1 })}` }

async function get(side, limit = ROWS) {
  const [app, path] = side === 'views' ? [example, '/api/articles'] : [plain, `/${side}`]
  const reply = await app.inject({ url: `${path}?limit=${limit}`, headers })
  assert.equal(reply.statusCode, 200)
  return reply
}

async function countQueries(side, limit) {
  const client = db.$client
  const { query } = client
  let queries = 0
  client.query = (...args) => {
    queries++
    return query.apply(client, args)
  }
  await get(side, limit)
  delete client.query
  return queries
}

const expected = (await get('views')).json()
assert.equal(expected.articles.length, ROWS)
console.log(`Conduit on PGlite: queries for a list of 1, 5 and ${ROWS} articles`)
for (const side of SIDES) {
  assert.deepEqual((await get(side)).json(), expected, side)
  const counts = []
  for (const limit of [1, 5, ROWS]) counts.push(await countQueries(side, limit))
  const target = side === 'views' ? `constant ${new Set(counts).size === 1 ? 'met' : 'MISSED'}` : ''
  console.log(`  ${side.padEnd(52)}${counts.join(', ').padEnd(26)}${target}`.trimEnd())
}

/** Requests per millisecond. Each side runs for the same time, so a slow machine takes no longer. */
async function rate(side, duration) {
  const start = performance.now()
  let requests = 0
  const client = async () => {
    for (; performance.now() - start < duration; requests++) await get(side)
  }
  await Promise.all(Array.from({ length: CLIENTS }, client))
  return requests / (performance.now() - start)
}

for (const side of SIDES) await rate(side, WARM_UP_MS)
const samplers = Object.fromEntries(SIDES.map((side) => [side, () => rate(side, SAMPLE_MS)]))
const { views, naive, tuned, single } = await interleave(samplers, ROUNDS)
await Promise.all([example.close(), plain.close()])

console.log(
  `${ROWS} articles with bodies of 20 KB, ${CLIENTS} clients through inject: our requests per second, over`
)
printRatios('naive: all columns, a query per row', ratiosOf(views, naive), { atLeast: 3 })
printRatios('tuned: the columns sent, a query per field', ratiosOf(views, tuned), { atLeast: 0.92 })
printRatios('single: one statement with subqueries', ratiosOf(views, single))
