// Large bodies. `mark` is `views.field`, or a function that leaves out what a member may not write.
import { Type } from '@sinclair/typebox'

const range = (count) => Array.from({ length: count }, (_, index) => index)
const objectOf = (entries) =>
  Type.Object(Object.fromEntries(entries.filter(([, schema]) => schema)))

export const wideModel = (mark) =>
  Type.Array(
    objectOf([
      ...range(500).map((index) => [`field${index}`, index % 2 ? Type.String() : Type.Integer()]),
      ['salary', mark(Type.Optional(Type.Integer()), 'admin')]
    ])
  )

export const wideBody = range(100).map((id) =>
  Object.fromEntries(range(500).map((index) => [`field${index}`, index % 2 ? `v${id}` : id]))
)

/** Four kinds of object, which only a required key tells apart. */
const KINDS = ['email', 'phone', 'street', 'handle']

export const unionModel = (mark) =>
  Type.Array(
    Type.Union(
      KINDS.map((kind) =>
        objectOf([
          ['id', Type.Integer()],
          ['label', Type.String()],
          [kind, Type.String()],
          ['isPrimary', Type.Boolean()],
          ['isVerified', mark(Type.Optional(Type.Boolean()), 'admin')]
        ])
      )
    )
  )

export const unionBody = range(100).map((id) => ({
  id,
  label: `Contact ${id}`,
  [KINDS[id % KINDS.length]]: `value ${id}`,
  isPrimary: id === 0
}))
