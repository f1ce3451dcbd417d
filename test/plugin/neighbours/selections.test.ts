import { Type } from '@sinclair/typebox'
import { eq, getTableColumns } from 'drizzle-orm'
import { integer, jsonb, pgTable, text } from 'drizzle-orm/pg-core'
import { drizzle } from 'drizzle-orm/pg-proxy'
import t from 'tap'
import { drizzleSelect, prismaSelect } from '../../../lib/index.js'
import { get, makeApp, returning, views } from '../../helpers.js'

const posts = pgTable('posts', {
  id: integer(),
  title: text(),
  'a.b': text(),
  place: jsonb(),
  secret: text()
})
const columns = getTableColumns(posts)
const Post = Type.Object({
  title: Type.String(),
  'a.b': Type.String(),
  place: Type.Object({ city: Type.String() }),
  secret: views.field(Type.String(), 'admin'),
  author: Type.Object({ id: Type.Integer() }),
  link: views.field(Type.String(), { needs: ['id'], compute: ({ id }) => `/${id}` })
})

/** Gives what `use` makes of a request's viewer, or what it throws. */
async function withViewer(t, Model, url, view, use) {
  const { app } = await makeApp(t, { fields: true })
  let result
  app.get('/', returning(Type.Array(Model)), async (request) => {
    try {
      result = await use(await request.viewer(), request)
    } catch (error) {
      result = error
    }
    return []
  })
  await get(app, url, view)
  return result
}

await t.test('drizzleSelect selects the columns that the reply reads', async (t) => {
  const db = drizzle(async () => ({ rows: [] }))
  const Open = Type.Object({ secret: Post.properties.secret }, { additionalProperties: true })
  const all = '"id", "title", "a.b", "place", "secret"'
  for (const [Model, url, view, expected] of [
    [Post, '/', 'public', '"id", "title", "a.b", "place"'],
    [Post, '/', 'admin', all],
    [Post, '/?fields=place.city,link', 'admin', '"id", "place"'],
    [Post, '/?fields=title,author.id', 'admin', '"title"'],
    // SQL cannot select nothing, and an open model sends any column.
    [Post, '/?fields=author', 'public', all],
    [Open, '/', 'public', all]
  ]) {
    const query = (viewer) =>
      db
        .select(drizzleSelect(viewer, Model, columns))
        .from(posts)
        .toSQL().sql
    t.equal(await withViewer(t, Model, url, view, query), `select ${expected} from "posts"`, url)
  }
})

await t.test('drizzleSelect keeps a joined row whose selected columns are null', async (t) => {
  const tasks = pgTable('tasks', { note: text(), id: integer().primaryKey(), secret: text() })
  const Task = Type.Object({ note: Type.Union([Type.String(), Type.Null()]) })
  const db = drizzle(async (query) => ({
    rows: [
      [...query.split(' from ')[0].matchAll(/\."(\w+)"/g)].map(([, key]) =>
        key === 'id' ? 7 : null
      )
    ]
  }))
  const query = (viewer) =>
    db
      .select({ task: drizzleSelect(viewer, Task, getTableColumns(tasks)) })
      .from(posts)
      .leftJoin(tasks, eq(tasks.id, posts.id))
  t.strictSame(await withViewer(t, Task, '/', 'public', query), [{ task: { id: 7, note: null } }])
})

await t.test('a key with a dot, or one that every object inherits, stays one key', async (t) => {
  const inner = Type.Object({ x: Type.String() })
  const Model = Type.Object({ 'a.b': inner, 'c.d': inner, constructor: inner })
  const select = (viewer) => prismaSelect(viewer, Model, { json: ['c\\.d'] })
  const expected = {
    'a.b': { select: { x: true } },
    'c.d': true,
    constructor: { select: { x: true } }
  }
  t.equal(
    JSON.stringify(await withViewer(t, Model, '/', 'public', select)),
    JSON.stringify(expected)
  )
})

await t.test('a wrong argument is refused with its cure', async (t) => {
  for (const [use, message] of [
    [(_viewer, request) => drizzleSelect(request.viewer(), Post, columns), /await request.viewer/],
    [(viewer) => prismaSelect(viewer.sourcePaths(Post), Post), /await request.viewer/],
    [(viewer) => drizzleSelect(viewer, Post, posts), /getTableColumns/],
    [(viewer) => drizzleSelect(viewer, Type.Object({}), columns), /success schemas/],
    [(viewer) => prismaSelect(viewer, Post, { json: 'place' }), /"json" must be a list/],
    [(viewer) => prismaSelect(viewer, Post, { jsn: [] }), /"jsn" is unknown/]
  ]) {
    const error = await withViewer(t, Post, '/', 'public', use)
    t.match(error, { code: 'FST_VIEWS_INVALID_OPTION', message })
  }
})
