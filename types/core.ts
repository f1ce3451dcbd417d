export type { KeySchema } from './key-of.js'
export type { ByViewSchema, MarkedSchema, ModelSchema } from './marks.js'
export type {
  DefineViewsOptions,
  JsonSchema,
  Mixin,
  Naming,
  OnForbidden,
  PathSpec,
  ReaderOptions,
  ViewList,
  WriterOptions
} from './options.js'
export type { ViewsRegistry } from './registry.js'
export type { AccessRule, FieldRules } from './rules.js'
export type { InputOf, ParsedOf, ViewName, ViewOf } from './view-of.js'
export type { Reader, Views, Writer } from './views.js'
