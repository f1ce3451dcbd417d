import { Type } from '@sinclair/typebox'
import { and, count, eq, inArray, type SQL } from 'drizzle-orm'
import { createSelectSchema } from 'drizzle-typebox'
import { defineViews } from '../../lib/index.js'
import { tokenFor } from './auth.js'
import { articles, comments, favorites, follows, users } from './database.js'

export const views = defineViews({
  public: [],
  member: ['public'],
  account: [], // a user as they see themselves
  detail: [] // one article, not a list of them
})

const text = (maxLength: number) => Type.String({ minLength: 1, maxLength })
const idsOf = (rows: { id: number }[]): number[] => rows.map(({ id }) => id)

export const User = Type.Object({
  ...createSelectSchema(users, {
    id: (id) => views.field(id, false),
    username: text(80),
    email: views.field(Type.String({ format: 'email', maxLength: 254 }), {
      read: 'account',
      write: true
    }),
    password: views.field(text(200), { read: false, write: true }),
    bio: Type.String({ maxLength: 2000, default: '' }),
    image: Type.String({ maxLength: 2000, default: '' })
  }).properties,

  token: views.field(Type.String(), {
    read: 'account',
    needs: ['id'],
    compute: ({ id }: { id: number }, { server }) => tokenFor(id, server.jwt)
  }),

  following: views.field(Type.Boolean(), {
    read: 'public',
    needs: ['id'],
    async load(profiles: { id: number }[], { server, callerId }) {
      if (callerId === undefined) return profiles.map(() => false)
      const rows = await server.db
        .select({ id: follows.followedId })
        .from(follows)
        .where(and(eq(follows.followerId, callerId), inArray(follows.followedId, idsOf(profiles))))
      const followed = new Set(idsOf(rows))
      return profiles.map(({ id }) => followed.has(id))
    }
  })
})

const author = views.field(User, { write: false })

export const Article = Type.Object({
  ...createSelectSchema(articles, {
    id: (id) => views.field(id, false),
    authorId: (id) => views.field(id, false),
    slug: (slug) => views.field(slug, { write: false }),
    title: views.field(text(200), { write: 'member' }),
    description: views.field(text(1000), { write: 'member' }),
    body: views.field(text(200_000), { read: 'detail', write: 'member' }),
    tagList: views.field(Type.Array(text(80), { maxItems: 20, default: [] }), {
      write: 'member'
    }),
    createdAt: (date) => views.field(date, { write: false }),
    updatedAt: (date) => views.field(date, { write: false })
  }).properties,

  author,

  favorited: views.field(Type.Boolean(), {
    needs: ['id'],
    async load(list: { id: number }[], { server, callerId }) {
      if (callerId === undefined) return list.map(() => false)
      const rows = await server.db
        .select({ id: favorites.articleId })
        .from(favorites)
        .where(and(eq(favorites.userId, callerId), inArray(favorites.articleId, idsOf(list))))
      const favorited = new Set(idsOf(rows))
      return list.map(({ id }) => favorited.has(id))
    }
  }),

  favoritesCount: views.field(Type.Integer(), {
    needs: ['id'],
    async load(list: { id: number }[], { server }) {
      const rows = await server.db
        .select({ id: favorites.articleId, total: count() })
        .from(favorites)
        .where(inArray(favorites.articleId, idsOf(list)))
        .groupBy(favorites.articleId)
      const totals = new Map(rows.map(({ id, total }) => [id, total]))
      return list.map(({ id }) => totals.get(id) ?? 0)
    }
  })
})

export const ArticlePage = Type.Object({
  articles: Type.Array(Article),
  articlesCount: views.field(Type.Integer(), {
    needs: ['filter'],
    load: (pages: { filter: SQL | undefined }[], { server }) =>
      Promise.all(pages.map(({ filter }) => server.db.$count(articles, filter)))
  })
})

export const Comment = Type.Object({
  ...createSelectSchema(comments, {
    id: (id) => views.field(id, { write: false }),
    articleId: (id) => views.field(id, false),
    authorId: (id) => views.field(id, false),
    body: views.field(text(10_000), { write: 'member' }),
    createdAt: (date) => views.field(date, { write: false }),
    updatedAt: (date) => views.field(date, { write: false })
  }).properties,

  author
})
