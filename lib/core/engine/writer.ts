import type { WriterOptions } from '../../../types/options.js'
import { once } from '../../util/cache.js'
import { DEFAULT_MAX_DEPTH } from '../../util/options.js'
import type { Dictionary } from '../../util/values.js'
import { refusePending } from '../serialize/loads.js'
import { sourcePathsOf } from '../serialize/source-paths.js'
import { Run } from '../serialize/step.js'
import { safeError, toPlainData, type ViewSerializer } from '../serialize/view-serializer.js'
import type { CompiledSchema } from './compiled-schema.js'
import { spacesOf } from './options.js'

/** This is a class because the engine reads `stringify` slowly from an object literal with getters. */
export class Writer {
  readonly stringify: (value: unknown, context?: unknown) => string
  readonly project: (value: unknown, context?: unknown) => unknown
  readonly stringifyAsync: (value: unknown, context?: unknown) => Promise<string>
  readonly projectAsync: (value: unknown, context?: unknown) => Promise<unknown>
  readonly #schema: () => Dictionary
  readonly #sourcePaths: () => readonly string[]

  constructor(
    compiled: CompiledSchema,
    serializer: ViewSerializer,
    { indent, maxDepth = DEFAULT_MAX_DEPTH }: Pick<WriterOptions, 'indent' | 'maxDepth'>,
    defaultContext?: unknown
  ) {
    const project = (value: unknown, context = defaultContext): Run =>
      serializer.project(value, new Run(context))
    const load = async (value: unknown, context: unknown): Promise<Run> => {
      const run = project(value, context)
      await serializer.load([run])
      return run
    }
    const toJson = (run: Run): string => {
      try {
        return serializer.toJson(run, indent === undefined ? 0 : spacesOf(indent, run.context))
      } catch (error) {
        throw safeError(error, maxDepth)
      }
    }

    this.stringify = (value, context) => toJson(refusePending(project(value, context)))
    this.project = (value, context) => toPlainData(refusePending(project(value, context)).data)
    this.stringifyAsync = async (value, context) => toJson(await load(value, context))
    this.projectAsync = async (value, context) => toPlainData((await load(value, context)).data)
    this.#schema = once(() =>
      structuredClone(compiled.schemaOf(serializer.root, { direction: 'response' }))
    )
    this.#sourcePaths = once(() => Object.freeze(sourcePathsOf(serializer.root)))
    Object.freeze(this)
  }

  get schema(): Dictionary {
    return this.#schema()
  }

  get sourcePaths(): readonly string[] {
    return this.#sourcePaths()
  }
}
