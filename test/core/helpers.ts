import { Type } from '@sinclair/typebox'
import Ajv from 'ajv'
import { views, write } from '../helpers.js'

const { field } = views
const text = Type.String()
export const secret = field(text, 'admin')
export const nullable = (schema) => Type.Union([schema, Type.Null()])
export const tagged = (kind, properties, tag = (schema) => schema) =>
  Type.Object({ kind: tag(Type.Literal(kind)), ...properties })

/** Each row is a schema, a value, and what `public` gets. */
export function table(t, rows, view = 'public') {
  for (const [name, [schema, value, expected]] of Object.entries(rows)) {
    t.equal(write(schema, view, value), expected, name)
    const validate = new Ajv({
      strict: false,
      ownProperties: true,
      validateFormats: false
    }).compile(views.writer(schema, view).schema)
    t.ok(validate(JSON.parse(expected)), `${name}: fits writer.schema`)
  }
  t.end()
}
