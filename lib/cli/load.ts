import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { FastifyInstance, FastifyPluginAsync } from 'fastify'
import { Application } from '../plugin/application.js'
import { isDictionary, type Dictionary } from '../util/values.js'

/** A mistake in how the command was called. It is printed without a stack trace. */
export class UsageError extends Error {}

function isInstance(value: unknown): value is FastifyInstance {
  return (
    isDictionary(value) && typeof value.ready === 'function' && typeof value.register === 'function'
  )
}

/** Wraps the instance in an object, because returning a thenable would start loading the app. */
async function loadApp(file: string): Promise<{ app: FastifyInstance }> {
  const path = resolve(file)
  if (!existsSync(path)) throw new UsageError(`There is no file ${file}`)
  // @fastify/autoload refuses TypeScript unless it detects a loader, and it misses a loader given
  // with `--import`. If this file can be imported, so can the application's other files.
  if (/\.[cm]?tsx?$/.test(path)) process.env.FASTIFY_AUTOLOAD_TYPESCRIPT ??= '1'
  const loaded = (await import(pathToFileURL(path).href)) as Dictionary
  // TypeScript's CommonJS output puts the default export one level down.
  const exported =
    isDictionary(loaded.default) && !isInstance(loaded.default) ? loaded.default : loaded
  if (isInstance(exported.default)) return { app: exported.default }
  if (typeof exported.default !== 'function') {
    throw new UsageError(`The default export of ${file} must be a Fastify plugin or instance`)
  }
  const options = isDictionary(exported.options) ? exported.options : {}
  const fastify = createRequire(path)('fastify') as (options: object) => FastifyInstance
  const app = fastify({ pluginTimeout: 60_000, ...options, logger: false })
  app.register(exported.default as FastifyPluginAsync, options)
  return { app }
}

/** Starts the application in `file` without listening, runs `task` on it, and closes it. */
export async function withApplication<Result>(
  file: string,
  task: (application: Application) => Result
): Promise<Result> {
  const { app } = await loadApp(file)
  await app.ready()
  try {
    const application = Application.find(app)
    if (!application) throw new UsageError(`${file} does not register fastify-json-views`)
    return task(application)
  } finally {
    await app.close()
  }
}
