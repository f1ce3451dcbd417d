// Turns a table of an object's fields into the type of that object.

import type { Flatten, ValuesAt } from './json.js'
import type { And, Every } from './verdict.js'

/** Whether the rules let a field through, and whether it has a value. Both are verdicts. */
export interface Judged<
  Allowed = unknown,
  Valued = unknown,
  IfCertain = unknown,
  IfInDoubt = unknown
> {
  allowed: [Allowed]
  valued: [Valued]
  /** `unknown` if the key is always there, else `never`. */
  ifCertain: IfCertain
  /** `unknown` if only the run time can tell, else `never`. */
  ifInDoubt: IfInDoubt
}

/** Works out from the two verdicts whether a key is there. */
export type Judge<Allowed, Valued> = [And<Allowed, Valued>] extends [true]
  ? Judged<Allowed, Valued, unknown, never>
  : Judged<Allowed, Valued, never, true extends And<Allowed, Valued> ? unknown : never>

/** A key, as a viewer finds it. The members of an interface are only worked out when they are read. */
interface Field {
  verdicts: Judged
  /** The names on the wire, with `undefined` for the key itself. */
  name: unknown
  value: unknown
}

/** The fields of an object, by key. */
export type Table = Record<PropertyKey, Field>

/** Every declaration must allow the key, one that requires it is enough, and their values intersect. */
interface Merged<Each extends Field, Verdicts extends Judged = Each['verdicts']> {
  verdicts: Judge<
    Every<Verdicts['allowed']>,
    [true] extends [Extract<Verdicts['valued'], [true]>[0]] ? true : boolean
  >
  name: Each['name']
  value: (Each extends unknown ? (value: Each['value']) => void : never) extends (
    value: infer All
  ) => void
    ? All
    : never
}

/** The fields of the object that joins several. */
export type MergedFields<Tables extends Table, Keys extends PropertyKey> = {
  [Key in Keys]: Merged<ValuesAt<Tables, Key>>
}

/** A `name` that is only known as a `string` leaves its field out. */
type WireName<Given, Key> = [Given] extends [never]
  ? Key
  : string extends Given
    ? never
    : Given extends string
      ? Given
      : Key

/** Where entries with different names can win, none of those names is certain to be there. */
type IsCertain<Name, All = Name> = Name extends unknown
  ? [All] extends [Name]
    ? true
    : boolean
  : never

interface Renamed<Of extends Field, Name, Verdicts extends Judged = Of['verdicts']> {
  verdicts: Judge<Verdicts['allowed'][0], And<Verdicts['valued'][0], IsCertain<Name>>>
  name: Name
  value: Of['value']
}

type OnWire<Fields extends Table> = {
  [Key in keyof Fields as WireName<Fields[Key]['name'], Key>]: Renamed<
    Fields[Key],
    WireName<Fields[Key]['name'], Key>
  >
}

/** A body may name an item by its key, even if nobody may write that. */
interface Identifying<Of extends Field, Verdicts extends Judged = Of['verdicts']> {
  verdicts: Judge<true | Verdicts['allowed'][0], Verdicts['valued'][0]>
  name: Of['name']
  value: Of['value']
}

/** The fields of a body's object, whose model has these keys. */
export type WithKeys<Fields extends Table, Keys> = {
  [Key in keyof Fields]: Key extends Keys ? Identifying<Fields[Key]> : Fields[Key]
}

type KeysWhere<Fields extends Table, Test extends keyof Judged> = {
  [Key in keyof Fields]: Key & Fields[Key]['verdicts'][Test]
}[keyof Fields]

// An `as` clause would keep the keys' order, but the compiler evaluates it at each use of the type.
type Present<
  Fields extends Table,
  Certain extends keyof Fields = KeysWhere<Fields, 'ifCertain'>,
  InDoubt extends keyof Fields = KeysWhere<Fields, 'ifInDoubt'>
> = Flatten<
  { -readonly [Key in Certain]: Fields[Key]['value'] } & {
    -readonly [Key in InDoubt]?: Fields[Key]['value']
  }
>

/** The object with these fields, whose keys are those on the wire or those in code. */
export type ObjectWith<Fields extends Table, Keys> = Keys extends 'wire'
  ? Present<OnWire<Fields>>
  : Present<Fields>
