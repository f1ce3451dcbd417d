import { makeApp } from '../helpers.js'
import { views } from '../scopes/helpers.js'

export { inEachLibrary } from '../merge/helpers.js'
export { views }
export const { field } = views

const companies = { 1: { id: 1, name: 'Acme', taxId: 'SECRET' } }
const authors = {
  7: { id: 7, fullName: 'Ada', email: 'SECRET', companyId: 1 },
  8: { id: 8, fullName: 'Bo', email: 'SECRET', companyId: 1 }
}
export const posts = [
  { id: 1, authorId: 7, fullText: 'One' },
  { id: 2, authorId: 8, fullText: 'Two' }
]

/** A post whose author and its company are loaded. `calls` lists each call of a `load`. */
export function blog({ object, text, integer }) {
  const calls = []
  const loading = (name, key, table) => ({
    expand: true,
    needs: [key],
    load(parents) {
      calls.push(`${name} ${parents.length}`)
      return parents.map((parent) => table[parent[key]])
    }
  })
  const Company = object({ name: text(), taxId: field(text(), 'admin') })
  const Author = object({
    fullName: text(),
    email: field(text(), 'admin'),
    company: field(Company, loading('company', 'companyId', companies))
  })
  const Post = object({
    id: integer(),
    fullText: field(text(), { expand: true }),
    author: field(Author, loading('author', 'authorId', authors)),
    editor: field(Author, { ...loading('editor', 'authorId', authors), read: 'admin' })
  })
  return { Post, Author, calls }
}

/** An application with one route. `ask` gives the parsed reply, or the status and the message. */
export async function serving(t, schema, value, { view = {}, route = {}, ...plugin } = {}) {
  const { app } = await makeApp(t, { views, fields: true, ...plugin })
  const handler = typeof value === 'function' ? value : () => value
  app.get('/', { ...route, schema: { response: { 200: schema }, ...route.schema }, view }, handler)
  const ask = async (query = '', as?) => {
    const reply = await app.inject({ url: `/?${query}`, headers: as ? { 'x-view': as } : {} })
    return reply.statusCode === 200 ? reply.json() : `${reply.statusCode} ${reply.json().message}`
  }
  return { app, ask }
}

export const cannotExpand = (path) =>
  `400 querystring/expand names "${path}", which is not a field that can be expanded`
