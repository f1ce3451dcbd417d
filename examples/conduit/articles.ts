import { randomBytes } from 'node:crypto'
import { Type, type Static } from '@sinclair/typebox'
import { Value } from '@sinclair/typebox/value'
import { and, arrayContains, desc, eq, getTableColumns, inArray, sql, type SQL } from 'drizzle-orm'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { drizzleSelect, type ParsedOf, type Viewer } from '../../lib/index.js'
import type { ViewsTypeProvider } from '../../lib/typebox/index.js'
import { callerOf, requireAuthor, signedIn } from './auth.js'
import { articles, comments, favorites, follows, users } from './database.js'
import { errorReplies, found } from './errors.js'
import { Article, ArticlePage, Comment, User, type views } from './models.js'

declare module 'fastify' {
  interface FastifyRequest {
    /** The article that the URL names, once `findArticle` has run. */
    article: { id: number; authorId: number; title: string }
  }
}

const MAX_LIMIT = 100

const WithSlug = Type.Object({ slug: Type.String() })
const Paging = Type.Object({
  limit: Type.Integer({ minimum: 1, default: 20 }),
  offset: Type.Integer({ minimum: 0, default: 0 })
})
const Filters = Type.Partial(
  Type.Object({ tag: Type.String(), author: Type.String(), favorited: Type.String() })
)
const OneArticle = Type.Object({ article: Article })
const OneComment = Type.Object({ comment: Comment })
const replying = <Schema>(schema: Schema) => ({ '2xx': schema, ...errorReplies })

function slugOf(title: string): string {
  const words =
    title
      .toLowerCase()
      .slice(0, 60)
      .match(/[a-z\d]+/g) ?? []
  return [...words, randomBytes(4).toString('hex')].join('-')
}

const tidy = (tags: string[]): string[] => [...new Set(tags)].sort()

export function addArticleRoutes(scope: FastifyInstance): void {
  const app = scope.withTypeProvider<ViewsTypeProvider>()
  const { db } = app
  app.decorateRequest('article')

  async function findArticle(request: FastifyRequest): Promise<void> {
    const { slug } = Value.Parse(WithSlug, request.params)
    const rows = await db
      .select({ id: articles.id, authorId: articles.authorId, title: articles.title })
      .from(articles)
      .where(eq(articles.slug, slug))
    request.article = found('article', rows)
  }

  async function findOwnArticle(request: FastifyRequest): Promise<void> {
    await findArticle(request)
    requireAuthor(request, 'article', request.article.authorId)
  }

  /** Selects only the columns that this request's reply will read. */
  function selectArticles(viewer: Viewer, filter: SQL | undefined) {
    const author = drizzleSelect(viewer, User, getTableColumns(users))
    return db
      .select({ ...drizzleSelect(viewer, Article, getTableColumns(articles)), author })
      .from(articles)
      .innerJoin(users, eq(users.id, articles.authorId))
      .where(filter)
  }

  function selectComments(viewer: Viewer, filter: SQL) {
    const author = drizzleSelect(viewer, User, getTableColumns(users))
    return db
      .select({ ...drizzleSelect(viewer, Comment, getTableColumns(comments)), author })
      .from(comments)
      .innerJoin(users, eq(users.id, comments.authorId))
      .where(filter)
      .orderBy(comments.id)
  }

  async function one(request: FastifyRequest, filter = eq(articles.id, request.article.id)) {
    return { article: found('article', await selectArticles(await request.viewer(), filter)) }
  }

  /** A list does not hold the view `detail`, so `body` is not among the columns. */
  async function page(
    request: FastifyRequest<{ Querystring: Static<typeof Paging> }>,
    filter: SQL | undefined
  ) {
    const rows = await selectArticles(await request.viewer(), filter)
      .orderBy(desc(articles.id))
      .limit(Math.min(request.query.limit, MAX_LIMIT))
      .offset(request.query.offset)
    return { articles: rows, filter }
  }

  const userNamed = (name: string) =>
    db.select({ id: users.id }).from(users).where(eq(users.username, name))

  const favoritesOf = (name: string) =>
    db
      .select({ id: favorites.articleId })
      .from(favorites)
      .where(inArray(favorites.userId, userNamed(name)))

  app.get(
    '/articles',
    { schema: { querystring: Type.Composite([Paging, Filters]), response: replying(ArticlePage) } },
    (request) => {
      const { tag, author, favorited } = request.query
      const filter = and(
        tag ? arrayContains(articles.tagList, [tag]) : undefined,
        author ? inArray(articles.authorId, userNamed(author)) : undefined,
        favorited ? inArray(articles.id, favoritesOf(favorited)) : undefined
      )
      return page(request, filter)
    }
  )

  app.get(
    '/articles/feed',
    { preHandler: signedIn, schema: { querystring: Paging, response: replying(ArticlePage) } },
    (request) => {
      const followed = db
        .select({ id: follows.followedId })
        .from(follows)
        .where(eq(follows.followerId, callerOf(request)))
      return page(request, inArray(articles.authorId, followed))
    }
  )

  const detail = { schema: { response: replying(OneArticle) }, view: { add: 'detail' } }
  const writing = { body: OneArticle, response: replying(OneArticle) }

  app.get<{ Params: { slug: string } }>('/articles/:slug', detail, (request) =>
    one(request, eq(articles.slug, request.params.slug))
  )

  app.post<{ Body: ParsedOf<typeof views, typeof OneArticle, 'member'> }>(
    '/articles',
    { preHandler: signedIn, schema: writing, view: { add: 'detail' } },
    async (request, reply) => {
      const { article } = request.body
      const [slug, tagList] = [slugOf(article.title), tidy(article.tagList)]
      await db.insert(articles).values({ ...article, slug, tagList, authorId: callerOf(request) })
      reply.code(201)
      return one(request, eq(articles.slug, slug))
    }
  )

  app.put(
    '/articles/:slug',
    {
      preHandler: [signedIn, findOwnArticle],
      schema: writing,
      view: { add: 'detail', partial: true }
    },
    async (request) => {
      const changes = request.body.article
      const { title = request.article.title, tagList } = changes
      await db
        .update(articles)
        .set({
          ...changes,
          slug: title === request.article.title ? undefined : slugOf(title),
          tagList: tagList && tidy(tagList),
          updatedAt: sql`now()`
        })
        .where(eq(articles.id, request.article.id))
      return one(request)
    }
  )

  app.delete(
    '/articles/:slug',
    { preHandler: [signedIn, findOwnArticle] },
    async (request, reply) => {
      await db.delete(articles).where(eq(articles.id, request.article.id))
      return reply.code(204).send()
    }
  )

  const preHandler = [signedIn, findArticle]

  app.post('/articles/:slug/favorite', { ...detail, preHandler }, async (request) => {
    await db
      .insert(favorites)
      .values({ articleId: request.article.id, userId: callerOf(request) })
      .onConflictDoNothing()
    return one(request)
  })

  app.delete('/articles/:slug/favorite', { ...detail, preHandler }, async (request) => {
    const isOwn = eq(favorites.userId, callerOf(request))
    await db.delete(favorites).where(and(eq(favorites.articleId, request.article.id), isOwn))
    return one(request)
  })

  app.get(
    '/articles/:slug/comments',
    {
      preHandler: findArticle,
      schema: { response: replying(Type.Object({ comments: Type.Array(Comment) })) }
    },
    async (request) => {
      const filter = eq(comments.articleId, request.article.id)
      return { comments: await selectComments(await request.viewer(), filter) }
    }
  )

  app.post<{ Body: ParsedOf<typeof views, typeof OneComment, 'member'> }>(
    '/articles/:slug/comments',
    { preHandler, schema: { body: OneComment, response: replying(OneComment) } },
    async (request) => {
      const { body, article } = request
      const rows = await db
        .insert(comments)
        .values({ ...body.comment, articleId: article.id, authorId: callerOf(request) })
        .returning({ id: comments.id })
      const filter = eq(comments.id, found('comment', rows).id)
      return { comment: found('comment', await selectComments(await request.viewer(), filter)) }
    }
  )

  app.delete(
    '/articles/:slug/comments/:id',
    { preHandler, schema: { params: Type.Object({ slug: Type.String(), id: Type.Integer() }) } },
    async (request, reply) => {
      const { params, article } = request
      const filter = and(eq(comments.id, params.id), eq(comments.articleId, article.id))
      const { authorId } = found('comment', await db.select().from(comments).where(filter))
      requireAuthor(request, 'comment', authorId)
      await db.delete(comments).where(filter)
      return reply.code(204).send()
    }
  )

  app.get(
    '/tags',
    { schema: { response: replying(Type.Object({ tags: Type.Array(Type.String()) })) } },
    async () => {
      const tag = sql<string>`unnest(${articles.tagList})`
      const rows = await db.selectDistinct({ tag }).from(articles).orderBy(tag)
      return { tags: rows.map((row) => row.tag) }
    }
  )
}
