/** A JSON Schema, as TypeBox makes it or as written by hand. */
export type JsonSchema = Record<string, unknown>

/** A view, or several held at once. `'*'` sees every field but those with `read: false`. */
export type ViewList<Name extends string = string> = Name | '*' | readonly (Name | '*')[]

/** Wire names separated by commas or line ends, such as `'id,address(city)'`, or a list of those. */
export type PathSpec = string | readonly string[]

/** How a property's name in code becomes its key on the wire. */
export type Naming =
  'snake_case' | 'kebab-case' | 'PascalCase' | 'camelCase' | ((key: string) => string)

/** What happens to body fields outside the view. */
export type OnForbidden = 'strip' | 'reject'

/** Rules laid over a model from outside. Made by `views.mixin`. */
export interface Mixin {
  readonly target: object
  readonly rules: Readonly<Record<string, unknown>>
  readonly options: { readonly order?: readonly string[] }
}

/** What a field with no mark is: open to everyone, in no view, or a reason to stop start-up. */
export type UnmarkedMode = 'include' | 'exclude' | 'error'

/** The options of `defineViews`. */
export interface DefineViewsOptions<Unmarked extends UnmarkedMode = UnmarkedMode> {
  /** What a field with neither `read` nor `except` means. Default: `'include'`, open to everyone. */
  unmarked?: Unmarked
}

interface ModelOptions {
  /** The schemas that `$ref`s name: a list of schemas with an `$id`, or a table by id. */
  references?: readonly object[] | Readonly<Record<string, object>>
  /** Rules laid over the models, in order. */
  mixins?: readonly Mixin[]
  /** How keys are spelt on the wire. A field's `name` beats it. */
  naming?: Naming
  /** The deepest nesting of objects and arrays allowed. Default: 256. */
  maxDepth?: number
}

/** The options of `views.writer`. */
export interface WriterOptions<Context = unknown> extends ModelOptions {
  /** Narrows the view further. */
  paths?: PathSpec
  /** The fields with `expand: true` to write, such as `'author,author.company'`. */
  expand?: PathSpec
  /** The text of a `Date` in a `date-time` field. */
  formatDate?: (date: Date, context: Context) => string
  /** Spaces for each level, from 0 to 10, or a function of the context that gives them. */
  indent?: number | ((context: Context) => number | undefined)
}

/** The options of `views.reader`. */
export interface ReaderOptions extends ModelOptions {
  /** Default: `'strip'`. */
  onForbidden?: OnForbidden
}
