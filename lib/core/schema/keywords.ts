/** A field's rules. */
export const FIELD = 'x-view'
/** An object's defaults for its fields. */
export const MODEL = 'x-view-model'
/** When a marked schema is marked again, its earlier marks are kept in these lists. */
export const EARLIER = { [FIELD]: 'x-view-earlier', [MODEL]: 'x-view-model-earlier' }
/** On a property: backups of its object's marks, which TypeBox drops from a derived model. */
export const BACKUPS = 'x-view-records'
/** On a schema inside a marked one: copies of the marks around it. */
export const COPIES = 'x-view-copies'
/** Copies that are hidden from JSON, because Ajv refuses different schemas with one `$id`. */
export const HIDDEN_COPIES = Symbol.for('fastify-json-views.copies')
/** On an entry of `views.byView`: the view that it is for. */
export const ENTRY = 'x-view-entry'
/** From `views.keyOf`: `{ model }`. The model is behind a function, which clones do not copy. */
export const KEY_OF = 'x-view-key-of'
/** On the reply's own schema, inside an envelope. */
export const PAYLOAD = 'x-views-payload'

export const UNION_KEYWORDS = ['anyOf', 'oneOf', 'if'] as const

const HELPER_KEYWORDS = [BACKUPS, COPIES, ENTRY, KEY_OF]
export const MARK_KEYWORDS = [FIELD, MODEL, ...Object.values(EARLIER), ...HELPER_KEYWORDS]

/**
 * An unresolvable `$ref` that the helpers add to every marked schema. If the plugin is missing,
 * Fastify's own compiler fails and prints this text, instead of sending every field.
 */
export const GUARD =
  'fastify-json-views_this-schema-has-marks_await-app.register(fastifyViews)-before-the-route-and-in-its-scope'

/** On a `properties` object that a helper copied: the original object. */
export const ORIGINAL = Symbol.for('fastify-json-views.original')

// An adapter passes on what JSON Schema cannot say as functions, under the next four keywords.

/** Returns the schema's `Codec`. */
export const CODEC = '~encode'
/** On a union: returns the `MakeBranchTest` of the branch at an index. */
export const BRANCH_TESTS = '~branch-tests'
/** On a record with one pattern: tests a key in place of that pattern. */
export const KEY_TEST = '~key-test'
/** Returns a second schema of the same value. Replies ignore it, so a mixin cannot apply there. */
export const BYPASSED = '~bypassed'
/** On a schema that the plugin cannot read: the reason, for the error message. */
export const UNREADABLE = '~unreadable'
