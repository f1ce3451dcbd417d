// Bodies on which Ajv's coercion and removal act across the branches of a union, and the forms in
// which a parser may hand a body over.
import { defineViews } from '../../../lib/index.js'
import { diceOf } from './dice.js'

/** Each type with the values that Ajv can coerce to another type. */
const SCALARS = {
  null: [null],
  boolean: [false, true],
  number: [0, 1, 1.5],
  string: ['', '0', '007', 'true', 'a']
}
const KEYS = ['a', 'b', 'c']

export class Dto {}

/**
 * A schema, and a value that is valid for it as it is. `sent` has hidden and undeclared keys on top
 * of what `admin` and `public` may write. Each model below is a schema with a function for values.
 */
export function bodyScenarioOf([modelTape, valueTape], reached) {
  const dice = diceOf(modelTape, reached)
  const valueDice = diceOf(valueTape, reached)
  const isMarked = dice.chance(0.6)
  dice.note(isMarked ? 'marked body' : 'unmarked body')
  const everywhere = (value) => ({ sent: value, admin: value, public: value })
  const byReader = (make) => ({ sent: make('sent'), admin: make('admin'), public: make('public') })

  const scalar = (type) => ({
    schema: { type },
    value: () => everywhere(valueDice.pick(SCALARS[type]))
  })

  function array(depth) {
    const item = model(depth - 1)
    const value = () => {
      const items = valueDice.times(0, 2, item.value)
      return byReader((reader) => items.map((inner) => inner[reader]))
    }
    return { schema: { type: 'array', items: item.schema }, value }
  }

  function object(depth, tag?) {
    const fields = KEYS.filter(() => dice.chance(0.6)).map((key) => ({
      key,
      ...model(depth - 1),
      isRequired: dice.chance(0.5),
      isHidden: isMarked && dice.chance(0.2)
    }))
    if (tag) {
      fields.push({
        key: 'kind',
        schema: { const: tag },
        value: () => everywhere(tag),
        isRequired: true
      })
    }
    const schema = {
      type: 'object',
      properties: Object.fromEntries(
        fields.map(({ key, schema, isHidden }) => [
          key,
          isHidden ? { ...schema, 'x-view': 'admin' } : schema
        ])
      ),
      required: fields.filter(({ isRequired }) => isRequired).map(({ key }) => key),
      ...(dice.sometimes(0.6, 'closed object') && { additionalProperties: false })
    }
    const value = () => {
      const given = fields
        .filter(({ isRequired }) => isRequired || valueDice.chance(0.7))
        .map((field) => ({ ...field, values: field.value() }))
      const result = byReader((reader) =>
        Object.fromEntries(
          given
            .filter(({ isHidden }) => !isHidden || reader !== 'public')
            .map(({ key, values }) => [key, values[reader]])
        )
      )
      if (valueDice.chance(0.3)) result.sent.undeclared = 1
      return result
    }
    return { schema, value }
  }

  /** No value is valid for two branches, so each has one right result. */
  function union(depth) {
    const kinds = [...Object.keys(SCALARS), 'array', 'x', 'y', 'z']
    const branches = dice.times(2, 4, () => {
      const kind = dice.take(kinds)
      if (kind in SCALARS) return scalar(kind)
      return kind === 'array' ? array(depth) : object(depth, kind)
    })
    const keyword = dice.note(dice.pick(['anyOf', 'oneOf']))
    const schemas = branches.map(({ schema }) => schema)
    if (schemas.length > 2 && dice.sometimes(0.3, 'nested union')) {
      schemas.unshift({ [keyword]: schemas.splice(0, 2) })
    }
    return { schema: { [keyword]: schemas }, value: () => valueDice.pick(branches).value() }
  }

  function model(depth) {
    const kind = depth > 0 ? dice.weighted({ scalar: 1, union: 4, array: 1, object: 1 }) : 'scalar'
    return kind === 'scalar'
      ? scalar(dice.pick(Object.keys(SCALARS)))
      : { union, array, object }[kind](depth)
  }

  const root = object(4, 'root')
  const { sent, ...expected } = root.value()
  const form = dice.note(dice.pick(['JSON', 'class instance', 'multipart']))
  const views = defineViews({ public: [], admin: ['public'] })
  return { views, references: [], schema: root.schema, value: sent, expected, form }
}

export const BODY_KINDS = [
  ...['marked body', 'unmarked body', 'closed object', 'anyOf', 'oneOf', 'nested union'],
  ...['JSON', 'class instance', 'multipart']
]
