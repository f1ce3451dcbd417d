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

interface NestApplication {
  init: () => Promise<unknown>
  close: () => Promise<unknown>
  getHttpAdapter: () => { getInstance: () => unknown }
}

/** An application that has its routes. It is wrapped, because awaiting an instance would start it. */
interface Loaded {
  app: FastifyInstance
  close: () => Promise<unknown>
}

function isNestApplication(value: unknown): value is NestApplication {
  return isDictionary(value) && typeof value.getHttpAdapter === 'function'
}

async function loadNest(nest: NestApplication, file: string): Promise<Loaded> {
  const app = nest.getHttpAdapter().getInstance()
  if (!isInstance(app)) throw new UsageError(`The Nest application of ${file} must run on Fastify`)
  await nest.init()
  return { app, close: () => nest.close() }
}

async function loadApp(file: string): Promise<Loaded> {
  const path = resolve(file)
  if (!existsSync(path)) throw new UsageError(`There is no file ${file}`)
  // @fastify/autoload refuses TypeScript unless it detects a loader, and it misses a loader given
  // with `--import`. If this file can be imported, so can the application's other files.
  if (/\.[cm]?tsx?$/.test(path)) process.env.FASTIFY_AUTOLOAD_TYPESCRIPT ??= '1'
  const loaded = (await import(pathToFileURL(path).href)) as Dictionary
  // TypeScript's CommonJS output puts the default export one level down.
  const exported =
    isDictionary(loaded.default) && 'default' in loaded.default ? loaded.default : loaded
  const given = exported.default
  if (isInstance(given)) return { app: given, close: () => given.close() }
  const made = typeof given === 'function' ? await resultOf(given as () => unknown) : await given
  if (isNestApplication(made)) return loadNest(made, file)
  if (typeof given !== 'function') {
    throw new UsageError(
      `The default export of ${file} must be a Fastify plugin or instance, or a Nest application or a function that makes one`
    )
  }
  const options = isDictionary(exported.options) ? exported.options : {}
  const fastify = createRequire(path)('fastify') as (options: object) => FastifyInstance
  const app = fastify({ pluginTimeout: 60_000, ...options, logger: false })
  app.register(given as FastifyPluginAsync, options)
  return { app, close: () => app.close() }
}

/**
 * Calls a function that needs no argument. A plugin may take its instance from `...args`, and then
 * fails here with a TypeError. That is left to the next step, which calls it again as a plugin.
 */
async function resultOf(make: () => unknown): Promise<unknown> {
  try {
    return make.length === 0 ? await make() : undefined
  } catch (error) {
    if (error instanceof TypeError) return undefined
    throw error
  }
}

/** Starts the application in `file` without listening, runs `task` on it, and closes it. */
export async function withApplication<Result>(
  file: string,
  task: (application: Application) => Result
): Promise<Result> {
  const { app, close } = await loadApp(file)
  await app.ready()
  try {
    const application = Application.find(app)
    if (!application) {
      throw new UsageError(
        `${file} does not register fastify-json-views. If its function makes a Nest application, it must return it, and need no argument`
      )
    }
    // Nest registers that plugin at once, but adds its routes only in `init`.
    if (app.hasPlugin('@fastify/middie') && application.inventory.length === 0) {
      throw new UsageError(
        `${file} has no routes. For Nest, export the application itself, and not its Fastify instance`
      )
    }
    return task(application)
  } finally {
    await close()
  }
}
