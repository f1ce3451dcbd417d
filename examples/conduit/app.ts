import fastifyPlugin from 'fastify-plugin'
import fastifyViews from '../../lib/index.js'
import { addArticleRoutes } from './articles.js'
import { acceptTokens } from './auth.js'
import { openDatabase } from './database.js'
import { Refusal, sendError } from './errors.js'
import { views } from './models.js'
import { addUserRoutes } from './users.js'

/** The RealWorld API as a plugin, which `fastify-json-views report` and `check` can load. */
export default fastifyPlugin(async (app) => {
  await openDatabase(app)
  await acceptTokens(app)
  await app.register(fastifyViews, {
    views,
    resolve: ({ callerId }) => (callerId === undefined ? 'public' : 'member'),
    fields: true,
    strict: 'all'
  })

  app.setErrorHandler(sendError)
  app.setNotFoundHandler(() => {
    throw new Refusal(404, 'route', 'not found')
  })

  // RealWorld's clients say "application/json" also when they send nothing, which Fastify refuses.
  const parseJson = app.getDefaultJsonParser('error', 'error')
  app.addContentTypeParser<string>(
    'application/json',
    { parseAs: 'string' },
    (request, text, done) => {
      if (text !== '') return parseJson(request, text, done)
      done(null)
    }
  )

  await app.register(
    (api, _options, done) => {
      addUserRoutes(api)
      addArticleRoutes(api)
      done()
    },
    { prefix: '/api' }
  )
})
