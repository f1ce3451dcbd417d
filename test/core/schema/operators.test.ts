import { Type } from '@sinclair/typebox'
import t from 'tap'
import Type1 from 'typebox'
import { views } from '../../helpers.js'
import {
  asModel,
  asRows,
  each,
  helperMarks,
  losersAmong,
  namesIn,
  SECRET,
  tableIn,
  words
} from '../../operators.js'

const same = (value) => value

/** Each way to derive a schema from `s`. */
function sharedOperators(T, moduleOf) {
  const text = T.String()
  return {
    ...each(
      'Array Capitalize KeyOf Lowercase Optional Partial Readonly Required Uncapitalize Unsafe Uppercase',
      (name) => (s) => T[name](s)
    ),
    ...each('Tuple TemplateLiteral', (name) => (s) => T[name]([s])),
    ...each('Constructor InstanceType', () => (s) => T.InstanceType(T.Constructor([], s))),
    ...each('Function ReturnType', () => (s) => T.ReturnType(T.Function([], s))),
    ...each('Module Ref', () => (s) => moduleOf({ A: T.Object({ x: T.Ref('C') }), C: s })),
    ConstructorParameters: (s) => T.ConstructorParameters(T.Constructor([s], text)),
    Parameters: (s) => T.Parameters(T.Function([s], text)),
    Exclude: (s) => T.Exclude(s, T.Null()),
    Extract: (s) => T.Extract(s, T.Unknown()),
    Index: [
      (s) => T.Index(s, ['x']),
      (s) => T.Index(s, T.Number()),
      (s) => T.Index(T.Object({ s }), ['s'])
    ],
    Intersect: (s) => T.Intersect([s, T.Unknown()]),
    Object: (s) => T.Object({ x: s }),
    Omit: (s) => T.Omit(s, ['y']),
    Pick: (s) => T.Pick(s, ['x']),
    Record: [(s) => T.Record(text, s), (s) => T.Record(s, T.Number())],
    Union: (s) => T.Union([s, T.Boolean()])
  }
}

const LEAVES =
  'Any BigInt Boolean Enum Integer Literal Never Null Number String Symbol Undefined Unknown Void'

const versions = [
  {
    name: 'TypeBox 0.34',
    T: Type,
    moduleOf: (definitions) => Type.Module(definitions).Import('A'),
    byHand: (schema) => ({ ...schema, 'x-view': 'admin' }),
    // These take no schema, or give one that JSON has no value for.
    others: `${LEAVES} AsyncIterator Const Date Iterator RegExp Uint8Array`,
    own: (T) => ({
      ...each('Awaited ReadonlyOptional', (name) => (s) => T[name](s)),
      Argument: (s) => T.Instantiate(T.Argument(0), [s]),
      Composite: (s) => T.Composite([s, T.Object({ y: T.Optional(T.Null()) })]),
      Extends: (s) => T.Extends(T.Null(), T.Null(), s, T.Null()),
      Instantiate: (s) => T.Instantiate(s, []),
      Mapped: (s) => T.Mapped(T.KeyOf(s), (key) => T.Index(s, key)),
      Not: (s) => T.Not(T.Not(s)),
      Promise: (s) => T.Awaited(T.Promise(T.Object({ x: s }))),
      Recursive: (s) => T.Recursive(() => s),
      Rest: (s) => T.Union(T.Rest(s)),
      Transform: (s) => T.Transform(s).Decode(same).Encode(same)
    }),
    recursive: (T) => T.Recursive((Self) => T.Object({ x: T.String(), y: T.Optional(Self) }))
  },
  {
    name: 'TypeBox 1.x',
    T: Type1,
    moduleOf: (definitions) => Type1.Module(definitions).A,
    byHand: (schema) => Type1.With(schema, { 'x-view': 'admin' }),
    others: `${LEAVES} DecodeBuilder EncodeBuilder Extends Identifier Parameter RecordPattern This`,
    own: (T) => ({
      ...each(
        'Evaluate Immutable NonNullable ReadonlyObject ReadonlyType RecordKey RecordValue',
        (name) => (s) => T[name](s)
      ),
      ...each('Decode Encode Refine', (name) => (s) => T[name](s, same)),
      ...each('Call Generic', () => (s) => T.Call(T.Generic([T.Parameter('P')], T.Ref('P')), [s])),
      Codec: (s) => T.Codec(s).Decode(same).Encode(same),
      Conditional: (s) => T.Conditional(T.Null(), T.Null(), s, T.Null()),
      Cyclic: (s) => T.Cyclic({ C: s }, 'C'),
      Dependent: (s) => T.Dependent(T.Unknown(), s, T.Null()),
      Infer: (s) => T.Conditional(s, T.Infer('I'), T.Ref('I'), T.Null()),
      Instantiate: (s) => T.Instantiate({}, s),
      Interface: (s) => T.Interface([s], {}),
      Mapped: (s) => T.Mapped(T.Identifier('K'), T.KeyOf(s), T.Ref('K'), T.Index(s, T.Ref('K'))),
      Rest: (s) => T.Instantiate({}, T.Tuple([T.Rest(s)])),
      Script: (s) => T.Script({ S: s }, 'S'),
      With: (s) => T.With(s, { title: 'Title' })
    }),
    recursive: (T) => T.Cyclic({ N: T.Object({ x: T.String(), y: T.Optional(T.Ref('N')) }) }, 'N')
  }
]

/** The marked schemas, in groups that match the rows of the table in the docs. */
function subjectsOf(T, recursive) {
  const text = T.String()
  const Plain = T.Object({ x: text })
  const record = { x: SECRET }
  const marked = (value, schema) => [value, (mark) => mark(schema)]
  const held = (value, schema) => [{ x: value }, (mark) => T.Object({ x: mark(schema) })]
  const nullable = (schema) => T.Union([schema, T.Null()])
  const literals = T.Enum({ a: SECRET, b: 'b' })
  return {
    ordinary: {
      text: marked(SECRET, text),
      object: marked(record, Plain),
      nullable: marked(SECRET, nullable(text)),
      list: marked([SECRET], T.Array(text)),
      tuple: marked([SECRET], T.Tuple([text])),
      record: marked(record, T.Record(text, text)),
      named: marked(record, nullable(T.Object({ x: text }, { $id: 'Named' }))),
      intersection: marked(record, T.Intersect([Plain, T.Object({ y: T.Optional(text) })])),
      tree: marked(record, recursive(T)),
      heldNullable: held(SECRET, nullable(text)),
      heldRecord: held(record, T.Record(text, text))
    },
    literals: {
      literal: marked(SECRET, T.Literal(SECRET)),
      enum: marked(SECRET, literals),
      template: marked(SECRET, T.TemplateLiteral([literals])),
      held: held(SECRET, literals),
      ...(T.Dependent && { dependent: marked(SECRET, T.Dependent(text, text, T.Null())) })
    },
    twins: {
      members: [record, (mark) => T.Intersect([T.Object({ x: mark(text) }), Plain])],
      objects: [record, (mark) => T.Union([Plain, T.Object({ x: mark(text) })])],
      scalars: [SECRET, (mark) => T.Union([text, mark(text)])]
    },
    references: {
      reference: marked(record, T.Ref('B')),
      nullable: marked(record, nullable(T.Ref('B'))),
      derived: marked(record, T.Partial(T.Ref('B'))),
      record: marked({ x: record }, T.Record(text, T.Ref('B')))
    }
  }
}

const wrappers =
  words(`Array Codec Cyclic Decode Dependent Encode Immutable Intersect Not Object Optional Readonly
  ReadonlyOptional Record Recursive Refine Transform Tuple Union Unsafe With`)
const table = tableIn('reference/models.md', 'What loses a mark')

for (const [index, { name, T, moduleOf, byHand, others, own, recursive }] of versions.entries()) {
  await t.test(`the docs list the operators of ${name} that lose a mark`, async (t) => {
    const operators = { ...sharedOperators(T, moduleOf), ...own(T) }
    const functions = namesIn(T).filter((key) => typeof T[key] === 'function' && !/^Is/.test(key))
    const known = [...Object.keys(operators), ...words(others)]
    t.strictSame(functions.sort(), known.sort(), 'each function is known')

    const tried = new Set()
    const holder = (a) => T.Object({ a })
    const inModule = (a) => moduleOf({ A: holder(a), B: T.Object({ x: T.String() }) })
    const losers = (subjects, marks, root = holder) =>
      losersAmong(operators, subjects, marks, { root, tried, wrappers })
    const { ordinary, literals, twins, references } = subjectsOf(T, recursive)
    const { text, object, named, intersection, tree } = ordinary
    const rows = [
      [
        ...losers(ordinary, helperMarks),
        ...losers({ object, named, intersection, tree }, [asModel]),
        ...losers({ text }, [() => views.keyOf(T.Object({ x: T.String() }))])
      ],
      losers(literals, helperMarks),
      losers(twins, helperMarks),
      losers(references, helperMarks, inModule),
      losers(ordinary, [byHand])
    ]
    t.strictSame([...tried].sort(), Object.keys(operators).sort(), 'each operator ran')
    t.strictSame(
      asRows(rows),
      table.map((cells) => cells[index + 1])
    )
  })
}
