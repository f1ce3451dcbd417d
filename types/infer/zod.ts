// Reads Zod's spellings. Each schema is described in TypeBox's, which the other files know.

import type { HasOwnMarks } from '../marks.js'
import type { OptIns } from '../registry.js'
import type { Zod, ZodConfig, ZodDefinition, ZodOptionalKey, ZodValue } from '../zod.js'
import type { ValuesOf } from './json.js'
import type { Overlaps } from './verdict.js'

/**
 * Which values of a Zod schema are meant: those that it parses, those that parsing gives, or those
 * in a reply, which are the parsed ones after their codecs have encoded them.
 */
export type Side = 'input' | 'output' | 'encoded'

/** A Zod schema, in a program that imports `fastify-json-views/zod`. Elsewhere nothing is one. */
export type FollowedZod = OptIns extends { zod: unknown } ? Zod : never

/** Whether the key that holds a Zod schema may be missing. */
export type IsOptionalZod<Schema, Of> = Schema extends (
  Of extends 'input' ? { _zod: { optin: string } } : ZodOptionalKey
)
  ? true
  : false

/** What a Zod schema holds, in the keywords of JSON Schema. */
export interface Description {
  '~described': true
}

interface Leaf<Value> extends Description {
  '~unsafe': Value
}

interface Null extends Leaf<null> {
  type: 'null'
}

interface OfType<Type> {
  _zod: { def: { type: Type } }
}

type Variants<Options> = {
  -readonly [Index in keyof Options]: Options[Index] extends OfType<'null'> & { '~marks'?: never }
    ? Null
    : Options[Index]
}

/** An object's config holds the marks that it was derived with, and the type of its other keys. */
type ObjectKeywords<Shape, Config, Of> = Config extends { in: unknown; out: unknown }
  ? Config &
      (string extends keyof Config['out']
        ? {
            allOf: [
              Description & { properties: Shape },
              Leaf<Config[Of extends 'input' ? 'in' : 'out']>
            ]
          }
        : { properties: Shape })
  : never

type MayBeMissing<Schema> = Schema & { _zod: { optin: 'optional'; optout: 'optional' } }

/** Without marks, a record of fixed keys keeps Zod's type, which knows the optional ones. */
type RecordKeywords<Values, Value> = string extends keyof Value
  ? { patternProperties: { '': Values } }
  : true extends HasZodMarks<Values>
    ? { properties: Record<keyof Value, MayBeMissing<Values>> }
    : Leaf<Value>

/** So does a tuple whose length varies. */
type TupleKeywords<Items extends readonly unknown[], Rest, Value> = Value extends {
  length: Items['length']
}
  ? { items: [...Items] }
  : true extends HasZodMarks<Items[number] | Rest>
    ? { items: [Rest] extends [null] ? [...Items] : [...Items, ...Rest[]] }
    : Leaf<Value>

/** A map or a set is JSON only in a reply. */
type CollectionKeywords<Type, Values, Of, Value> = Type extends 'record'
  ? RecordKeywords<Values, Value>
  : Of extends 'encoded'
    ? Type extends 'set'
      ? { items: Values }
      : { patternProperties: { '': Values } }
    : Leaf<Value>

type ValueOf<Schema, Of> = ZodValue<Schema, Of extends 'input' ? 'input' : 'output'>

type Keywords<Schema, Definition, Of> = Definition extends { shape: unknown }
  ? ObjectKeywords<Definition['shape'], ZodConfig<Schema>, Of>
  : Definition extends { element: unknown }
    ? { items: Definition['element'] }
    : Definition extends { type: 'nullable'; innerType: unknown }
      ? { anyOf: [Definition['innerType'], Null] }
      : Definition extends { options: unknown }
        ? { anyOf: Variants<Definition['options']> }
        : Definition extends { left: unknown; right: unknown }
          ? { allOf: [Definition['left'], Definition['right']] }
          : Definition extends { items: readonly unknown[]; rest: unknown }
            ? TupleKeywords<Definition['items'], Definition['rest'], ValueOf<Schema, Of>>
            : Definition extends { type: unknown; valueType: unknown }
              ? CollectionKeywords<
                  Definition['type'],
                  Definition['valueType'],
                  Of,
                  ValueOf<Schema, Of>
                >
              : Leaf<ValueOf<Schema, Of>>

interface Wrapper {
  type: 'optional' | 'nonoptional' | 'default' | 'prefault' | 'catch' | 'readonly'
  innerType: unknown
}

/** The description of a Zod schema that is no pipe, or else the schema that it only wraps. */
export type Described<Schema, Of, Definition = ZodDefinition<Schema>> = Schema extends {
  '~entries': unknown
}
  ? Description & { anyOf: [ValuesOf<Schema['~entries']>]; '~entries': Schema['~entries'] }
  : Definition extends Wrapper
    ? Definition['innerType']
    : Definition extends { getter: () => unknown }
      ? ReturnType<Definition['getter']>
      : Description & Keywords<Schema, Definition, Of>

/** A pipe, a transform or a codec. */
export interface ZodPipe {
  _zod: { def: { in: unknown; out: unknown } }
}

interface Codec {
  _zod: { def: { reverseTransform: object } }
}

/** A transform says nothing of what it takes, and only a codec changes a reply. */
type UsesFirstEnd<Pipe extends ZodPipe, Of, First = Pipe['_zod']['def']['in']> = Of extends 'input'
  ? First extends OfType<'transform'>
    ? false
    : true
  : Of extends 'encoded'
    ? Overlaps<Pipe | First, Codec>
    : false

/** `[the end of a pipe that has the values of this side, its other end]`. */
export type PipeEnds<Pipe extends ZodPipe, Of> =
  UsesFirstEnd<Pipe, Of> extends true
    ? [Pipe['_zod']['def']['in'], Pipe['_zod']['def']['out']]
    : [Pipe['_zod']['def']['out'], Pipe['_zod']['def']['in']]

type ChildKey = 'element' | 'innerType' | 'left' | 'right' | 'rest' | 'valueType' | 'in' | 'out'

/** The schemas directly inside a Zod schema. */
type ChildrenOf<Definition> = Definition extends { shape: unknown }
  ? ValuesOf<Definition['shape']>
  : Definition extends { getter: () => unknown }
    ? ReturnType<Definition['getter']>
    : | Definition[keyof Definition & ChildKey]
      | (Definition extends
          { options: readonly (infer Child)[] } | { items: readonly (infer Child)[] }
          ? Child
          : never)

type Marked = HasOwnMarks | { _zod: { config: { '~marks': unknown } | { '~models': unknown } } }

type SomeIsMarked<Schemas> = Schemas extends unknown ? IsMarked<Schemas> : never

type IsMarked<Schema> = Schema extends Marked ? true : never

type ChildrenOfEach<Schemas> = Schemas extends unknown ? ChildrenOf<ZodDefinition<Schemas>> : never

/**
 * `true` if there may be a mark anywhere in some Zod schemas, else `never`. A recursive schema has no
 * end, so one that is over twelve levels deep counts as marked.
 */
export type HasZodMarks<Schemas, Depth extends 0[] = []> = [Schemas] extends [never]
  ? never
  : true extends SomeIsMarked<Schemas> | (Depth['length'] extends 12 ? true : never)
    ? true
    : HasZodMarks<ChildrenOfEach<Schemas>, [...Depth, 0]>
