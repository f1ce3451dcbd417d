/** A field's rules. */
export const FIELD = 'x-view'
/** An object's defaults for its fields. */
export const MODEL = 'x-view-model'
/** When a marked schema is marked again, its earlier marks are kept in these lists. */
export const EARLIER_FIELDS = 'x-view-earlier'
export const EARLIER_MODELS = 'x-view-model-earlier'
/** On a property: backups of its object's marks, which TypeBox drops from a derived model. */
export const BACKUPS = 'x-view-records'
/** On a schema inside a marked one: copies of the marks around it. */
export const COPIES = 'x-view-copies'
/** The same, where JSON must not show them. Ajv refuses two different schemas with one `$id`. */
export const HIDDEN_COPIES = Symbol.for('fastify-json-views.copies')
/** On an entry of `views.byView`: the view that it is for. */
export const ENTRY = 'x-view-entry'
/** From `views.keyOf`: `{ model }`, a function that returns the model, which clones keep as it is. */
export const KEY_OF = 'x-view-key-of'
/** On the reply's own schema, inside an envelope. */
export const PAYLOAD = 'x-views-payload'

export const UNION_KEYWORDS = ['anyOf', 'oneOf', 'if'] as const

export const MARK_KEYWORDS = [
  ...[FIELD, MODEL, EARLIER_FIELDS, EARLIER_MODELS],
  ...[BACKUPS, COPIES, ENTRY, KEY_OF]
]

/**
 * A `$ref` that cannot be resolved, which the helpers add to every marked schema. Fastify's own
 * compiler stops at it and prints it, so a marked model is never sent whole where the plugin is
 * missing.
 */
export const GUARD =
  'fastify-json-views_this-schema-has-marks_await-app.register(fastifyViews)-before-the-route-and-in-its-scope'

/** On a `properties` object that a helper copied: the one that it was copied from. */
export const ORIGINAL = Symbol.for('fastify-json-views.original')

/** On a schema that was converted from Zod: functions that return the Zod schema, and its codec. */
export const ZOD_SOURCE = '~zod'
export const ZOD_CODEC = '~zod-codec'
/** In place of what another library's schema says and we cannot follow: why not. */
export const UNREADABLE = '~unreadable'
