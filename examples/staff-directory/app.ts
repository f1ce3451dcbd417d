import fastifyPlugin from 'fastify-plugin'
import fastifyViews from '../../lib/index.js'
import { acceptTokens } from './auth.js'
import { Database } from './database.js'
import { serveDocs } from './docs.js'
import { views } from './models.js'
import { addRoutes } from './routes.js'

/** The whole application as a plugin, which `fastify-json-views report` and `check` can load. */
export default fastifyPlugin(async (app) => {
  const database = await Database.open()
  app.addHook('onClose', () => database.close())

  await acceptTokens(app)
  // A role holds in one company, so there is no `resolve`. The models' grants give it, row by row.
  await app.register(fastifyViews, { views, defaultView: 'public', fields: true, strict: 'all' })
  await serveDocs(app)
  addRoutes(app, database)
})
