import type { Problem, ValidationResult, Validator } from '../../util/problems.js'
import type { Dictionary } from '../../util/values.js'
import type { FilterRun } from '../filter/filter-run.js'
import type { Dialect } from '../json-schema/emitter.js'
import type { ReadableLibrary } from '../schema/library.js'
import type { Node } from '../views/nodes.js'

/** The adapter for one schema library. The core knows the libraries only through this. */
export interface SchemaLibrary extends ReadableLibrary {
  /** The helpers of `defineViews`. Each returns a new schema of this library. */
  marks: {
    mark(schema: unknown, of: 'field' | 'model', rules: Dictionary): object
    byView(entries: Dictionary): object
    keyOf(model: unknown, options: Dictionary): object
  }
  /** A library validates a view's input itself, or else leaves it to the route's validator compiler. */
  validation: {
    parser?: Parser
    /** What the library's own validator or serializer compiler needs in a view's JSON Schema. */
    extension?: Dialect['extension']
  }
  publishing: {
    /** The keywords of a response's schema, of which those that describe the response are kept. */
    describeReply(schema: unknown): Dictionary
    /** Changes a JSON Schema so that the library's transform for @fastify/swagger accepts it. */
    disguise?(schema: Dictionary): void
    /** Whether that transform may have added this one of a document's `schemas`. */
    mayHaveListed?(name: string, schemas: Dictionary): boolean
  }
}

/** Parses an input. `run` is that of the body filter, which knows the branches that values matched. */
export type Parse = (input: unknown, run?: FilterRun) => Promise<ValidationResult>

/** How a library that is not JSON Schema validates input. */
export interface Parser {
  /** A validator for the whole schema, for a route that has no compiler for this library. */
  validatorFor(schema: unknown): Validator
  /** For what a view may write, in the names in code. The root's `parsed` fields pass as they are. */
  forView(schema: unknown, root: Node, parsed?: readonly string[]): Parse
  /**
   * For an object of parameters, before the view is known. It fails only for the `openNames`, and
   * leaves out any other parameter that is invalid. It is undefined if the schema is not an object.
   */
  forHooks(schema: unknown, marked: readonly string[]): ParametersParser | undefined
  /** The plugin's own refusals, in the form of the library's errors. */
  asErrors(problems: readonly Problem[]): readonly Problem[]
}

export interface ParametersParser {
  openNames: readonly string[]
  parse(sent: Dictionary): Promise<ValidationResult>
}
