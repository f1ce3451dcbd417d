import { readFile } from 'node:fs/promises'
import { integer, pgTable, serial, text, timestamp } from 'drizzle-orm/pg-core'
import { drizzle, type PgliteDatabase } from 'drizzle-orm/pglite'
import type { FastifyInstance } from 'fastify'

declare module 'fastify' {
  interface FastifyInstance {
    db: PgliteDatabase
  }
}

const timestamps = {
  createdAt: timestamp({ withTimezone: true }).notNull().defaultNow(),
  updatedAt: timestamp({ withTimezone: true }).notNull().defaultNow()
}

export const users = pgTable('users', {
  id: serial().primaryKey(),
  username: text().notNull(),
  email: text().notNull(),
  /** A salted hash. */
  password: text().notNull(),
  bio: text().notNull(),
  image: text().notNull()
})

export const articles = pgTable('articles', {
  id: serial().primaryKey(),
  authorId: integer().notNull(),
  slug: text().notNull(),
  title: text().notNull(),
  description: text().notNull(),
  body: text().notNull(),
  tagList: text().array().notNull(),
  ...timestamps
})

export const comments = pgTable('comments', {
  id: serial().primaryKey(),
  articleId: integer().notNull(),
  authorId: integer().notNull(),
  body: text().notNull(),
  ...timestamps
})

export const follows = pgTable('follows', {
  followerId: integer().notNull(),
  followedId: integer().notNull()
})

export const favorites = pgTable('favorites', {
  articleId: integer().notNull(),
  userId: integer().notNull()
})

/** Starts an empty PostgreSQL in memory. The keys and constraints are in schema.sql. */
export async function openDatabase(app: FastifyInstance): Promise<void> {
  const db = drizzle({ casing: 'snake_case' })
  app.decorate('db', db)
  app.addHook('onClose', () => db.$client.close())
  await db.$client.exec(await readFile(new URL('schema.sql', import.meta.url), 'utf8'))
}
