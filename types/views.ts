import type { JsonSchema, Mixin, ReaderOptions, ViewList, WriterOptions } from './options.js'

/** Writes values of one model in one view. */
export interface Writer<Output = unknown> {
  readonly stringify: (value: unknown, context?: unknown) => string
  readonly project: (value: unknown, context?: unknown) => Output
  readonly schema: JsonSchema
  readonly sourcePaths: readonly string[]
}

/** Accepts input for one model in one view. */
export interface Reader<Input = unknown> {
  readonly parse: (input: unknown) => Input
  readonly schema: JsonSchema
}

/** A set of views. */
export interface Views {
  readonly field: <Schema extends object>(schema: Schema, rules: unknown) => Schema
  readonly model: <Schema extends object>(schema: Schema, rules: unknown) => Schema
  readonly byView: (entries: Record<string, object>) => object
  readonly mixin: (target: object, rules: Record<string, unknown>, options?: Mixin['options']) => Mixin
  readonly writer: (schema: object, view?: ViewList, options?: WriterOptions) => Writer
  readonly reader: (schema: object, view?: ViewList, options?: ReaderOptions) => Reader
}

/** The type of `defineViews`. */
export type DefineViews = (
  definition: Record<string, string | readonly string[]>,
  options?: import('./options.js').DefineViewsOptions
) => Views
