/** A field's rules. */
export const FIELD = 'x-view'
/** An object's defaults for its fields. */
export const MODEL = 'x-view-model'
/** Lists of the marks that a later mark was laid over. */
export const EARLIER_FIELDS = 'x-view-earlier'
export const EARLIER_MODELS = 'x-view-model-earlier'
/** On a property: its object's marks, in case TypeBox drops them from a derived model. */
export const RECORDS = 'x-view-records'
/** On an entry of `views.byView`: the view that it is for. */
export const ENTRY = 'x-view-entry'
/** On the reply's own schema, inside an envelope. */
export const PAYLOAD = 'x-views-payload'

export const MARK_KEYWORDS = [FIELD, MODEL, EARLIER_FIELDS, EARLIER_MODELS, RECORDS, ENTRY]

/**
 * A reference that cannot be resolved. Fastify's own compiler stops at it and prints it, so a
 * marked model never goes out whole where the plugin is missing.
 */
export const GUARD =
  'fastify-json-views_this-schema-has-marks_await-app.register(fastifyViews)-before-the-route-and-in-its-scope'

/** On a `properties` object that a helper copied: the one that it was copied from. */
export const ORIGINAL = Symbol.for('fastify-json-views.original')

/** Where TypeBox 0.34 and 1.x keep a schema's kind. */
export const KIND_0 = Symbol.for('TypeBox.Kind')
export const KIND_1 = '~kind'
