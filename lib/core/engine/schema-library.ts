import type { Problem, ValidationResult, Validator } from '../../util/problems.js'
import type { Dictionary } from '../../util/values.js'
import type { FilterRun } from '../filter/filter-run.js'
import type { Dialect } from '../json-schema/emitter.js'
import type { ReadableLibrary } from '../schema/library.js'
import type { Shape } from '../schema/model.js'
import type { Node } from '../views/nodes.js'

/** The adapter for one schema library. The core uses a library only through this interface. */
export interface SchemaLibrary extends ReadableLibrary {
  /** The helpers of `defineViews`. Each returns a new schema of this library. */
  marks: {
    mark(schema: unknown, of: 'field' | 'model', rules: Dictionary): object
    byView(entries: Dictionary): object
    keyOf(model: unknown, options: Dictionary): object
  }
  /** Without a `parser`, a view's input is validated by the route's validator compiler. */
  validation: {
    parser?: Parser
    /** What the library's own validator or serializer compiler needs in a view's JSON Schema. */
    extension?: Dialect['extension']
  }
  publishing: {
    /** The keywords of a response schema. The caller keeps the ones that describe the response. */
    describeReply(schema: unknown): Dictionary
    /** Changes a JSON Schema so that the library's transform for @fastify/swagger accepts it. */
    disguise?(schema: Dictionary): void
    /** Whether that transform may have added the schema called `name` to `schemas`. */
    mayHaveListed?(name: string, schemas: Dictionary): boolean
  }
}

/** Parses an input. `run` comes from the body filter, and records which branches matched. */
export type Parse = (input: unknown, run?: FilterRun) => Promise<ValidationResult>

export interface QueryParsing {
  /** The fields of the root that must not be parsed again. */
  parsed?: readonly string[]
  /** Whether it is a body with `filter`. A hidden field then gets its default, and a union strips no key. */
  isFilter?: boolean
}

/** How a library that is not JSON Schema validates input. */
export interface Parser {
  /** A validator for the whole schema, for a route that has no compiler for this library. */
  validatorFor(schema: unknown): Validator
  /** Parses what a view may send, with names in code. With `query`, the rules for parameters hold. */
  forView(schema: unknown, root: Node, query?: QueryParsing): Parse
  /**
   * Parses parameters before the view is known. Only the `openNames` can fail, and any other
   * invalid parameter is left out. Returns undefined if the schema is not an object.
   */
  forHooks(schema: unknown, marked: readonly string[]): ParametersParser | undefined
  /** The schema that an object or a list of a model has for one key or index, if it has just one. */
  schemaAt(holder: Shape, key: string | number): unknown
  /** The items of a parsed list in the order of the input, or undefined if that is unknown. */
  inputOrderOf(parsed: unknown): readonly unknown[] | undefined
  /** Converts the plugin's own problems to the library's error format. */
  asErrors(problems: readonly Problem[]): readonly Problem[]
}

export interface ParametersParser {
  openNames: readonly string[]
  parse(sent: Dictionary): Promise<ValidationResult>
}
