import t from 'tap'
import * as z from 'zod'
import * as mini from 'zod/mini'
import { views } from '../helpers.js'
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
} from '../operators.js'

const same = (value) => value
const yes = () => true
const codecOf = (zod, from, to) => zod.codec(from, to, { decode: same, encode: same })

/** Each function that derives a schema from `s`. */
function functionsOf(zod) {
  const text = zod.string()
  const other = zod.object({ y: zod.optional(text) })
  return {
    ...each(
      'array compile deepPartial exactOptional input keyof nonoptional nullable nullish optional output promise readonly set success',
      (name) => (s) => zod[name](s)
    ),
    ...each('_default catch prefault', (name) => (s) => zod[name](s, 'other')),
    ...each('object looseObject strictObject', (name) => (s) => zod[name]({ x: s })),
    ...each('record looseRecord partialRecord map', (name) => [
      (s) => zod[name](text, s),
      (s) => zod[name](s, zod.int())
    ]),
    ...each('union xor', (name) => (s) => zod[name]([s, zod.boolean()])),
    ...each('tuple templateLiteral', (name) => (s) => zod[name]([s])),
    clone: (s) => zod.clone(s, s.def),
    codec: [(s) => codecOf(zod, s, zod.any()), (s) => codecOf(zod, zod.any(), s)],
    discriminatedUnion: (s) => zod.discriminatedUnion('tag', [s]),
    getDiscriminatedOption: (s) => zod.getDiscriminatedOption(s, undefined),
    intersection: (s) => zod.intersection(s, zod.any()),
    invertCodec: (s) => zod.invertCodec(s),
    lazy: (s) => zod.lazy(() => s),
    pipe: [(s) => zod.pipe(s, zod.any()), (s) => zod.pipe(zod.any(), s)],
    toZod: (s) => zod.toZod()(s),
    withParser: (s) => zod.withParser(s, same),
    toJSONSchema: (s) => zod.toJSONSchema(zod.object({ x: s })),
    ...(zod === z
      ? {
          fromJSONSchema: (s) => z.fromJSONSchema(z.toJSONSchema(s)),
          preprocess: (s) => z.preprocess(same, s)
        }
      : {
          ...each('partial exactPartial required', (name) => (s) => mini[name](s)),
          ...each('extend safeExtend', (name) => [
            (s) => mini[name](s, other.shape),
            (s) => mini[name](other, s.shape)
          ]),
          catchall: [(s) => mini.catchall(s, mini.null()), (s) => mini.catchall(other, s)],
          merge: [(s) => mini.merge(s, other), (s) => mini.merge(other, s)],
          omit: (s) => mini.omit(s, {}),
          pick: (s) => mini.pick(s, { x: true })
        })
  }
}

const FORMATS =
  'base64 base64url cidrv4 cidrv6 cuid cuid2 e164 email emoji guid ipv4 ipv6 jwt ksuid nanoid ulid url uuid uuidv4 uuidv6 uuidv7 xid'
const CHECKS = `endsWith gt gte includes length lowercase lt lte mime multipleOf negative nonnegative nonpositive
  normalize positive regex size slugify startsWith toLowerCase toUpperCase trim uppercase`
const PARSERS = `decode decodeAsync encode encodeAsync parse parseAsync safeDecode safeDecodeAsync safeEncode
  safeEncodeAsync safeParse safeParseAsync validate validateAsync`

/** These functions take no schema, or give none for a JSON value. */
const OTHER_FUNCTIONS = `${FORMATS} ${CHECKS} ${PARSERS} _function _ZodString any bigint boolean check config creditCard
  currencyCode custom date describe enum file flattenError float32 float64 formatError function getErrorMap hash hex
  hostname httpUrl iban instanceof int int32 int64 json literal mac maximum maxLength maxSize memoizer meta minimum
  minLength minSize nan nativeEnum never null number overwrite prettifyError properties property refine registry
  setErrorMap string stringbool stringFormat superRefine symbol transform treeifyError uint32 uint64 undefined unknown void`

const ARGUMENTS = {
  normalize: 'NFC',
  regex: /4/,
  mime: ['text/plain'],
  includes: '4',
  startsWith: '4',
  endsWith: '2'
}

/** Each method or property of a schema that gives another schema. */
const methods = {
  ...each(
    `${FORMATS} array brand clone date datetime duration exactOptional exactPartial finite int keyof loose nonempty
    nonoptional nullable nullish optional partial passthrough readonly removeCatch removeDefault required safe strict strip time unwrap`,
    (name) => (s) => s[name]()
  ),
  ...each(`${CHECKS} max min step`, (name) => (s) => s[name](ARGUMENTS[name] ?? 1)),
  ...each('apply overwrite refine superRefine transform', (name) => (s) => s[name](same)),
  ...each('catch default describe prefault', (name) => (s) => s[name]('other')),
  ...each('check with', (name) => (s) => s[name](z.refine(yes))),
  ...each('extend safeExtend', (name) => [
    (s) => s[name]({ y: z.any() }),
    (s) => z.object({})[name](s.shape)
  ]),
  ...each('element in out valueType', (name) => (s) => s[name]),
  ...each('and pipe', (name) => [(s) => s[name](z.any()), (s) => z.any()[name](s)]),
  catchall: [(s) => s.catchall(z.null()), (s) => z.object({}).catchall(s)],
  def: [(s) => s.def.innerType, (s) => s.def.element, (s) => s.def.options[0]],
  exclude: (s) => s.exclude(['b']),
  extract: (s) => s.extract(['a']),
  merge: [(s) => s.merge(z.object({})), (s) => z.object({}).merge(s)],
  meta: (s) => s.meta({ title: 'Title' }),
  omit: (s) => s.omit({}),
  options: (s) => z.union(s.options),
  or: (s) => s.or(z.boolean()),
  pick: (s) => s.pick({ x: true }),
  properties: (s) => s.properties({}),
  keyType: (s) => s.keyType,
  register: (s) => s.register(z.registry()),
  rest: (s) => s.rest(z.null()),
  shape: (s) => z.object({ ...s.shape }),
  toJSONSchema: (s) => s.toJSONSchema()
}

/** These give no schema, or belong to a function's schema. */
const OTHER_METHODS = `${PARSERS} _def _zod ~standard constructor description enum format implement implementAsync input
  isFinite isInt isNullable isOptional maxDate maxLength maxValue minDate minLength minValue output spa type value values`

const wrappers =
  words(`_default and apply array brand catch codec default exactOptional intersection lazy looseObject
  looseRecord map nonoptional nullable nullish object optional or partialRecord pipe prefault preprocess promise readonly
  record register set strictObject success toZod transform tuple union xor`)

function subjectsOf(zod) {
  const text = zod.string()
  const Plain = zod.object({ x: text })
  const record = { x: SECRET }
  const marked = (value, schema) => [value, (mark) => mark(schema)]
  const Tagged = zod.object({ tag: zod.optional(zod.literal('a')), x: text })
  const held = (value, schema) => [{ x: value }, (mark) => zod.object({ x: mark(schema) })]
  return {
    ordinary: {
      text: marked(SECRET, text),
      object: marked(record, Plain),
      number: marked(Number(SECRET), zod.number()),
      enum: marked(SECRET, zod.enum({ a: SECRET, b: 'b' })),
      optional: marked(record, zod.optional(Plain)),
      default: marked(SECRET, zod._default(codecOf(zod, text, text), 'other')),
      prefault: marked(SECRET, zod.prefault(codecOf(zod, text, text), 'other')),
      catch: marked(SECRET, zod.catch(codecOf(zod, text, text), 'other')),
      lazy: marked(
        SECRET,
        zod.lazy(() => text)
      ),
      pipe: marked(SECRET, zod.pipe(text, text)),
      codec: marked(SECRET, codecOf(zod, text, text)),
      list: marked([record], zod.array(Plain)),
      set: marked([SECRET], zod.set(text)),
      tuple: marked([SECRET], zod.tuple([text])),
      record: marked(record, zod.record(text, text)),
      tagged: marked(record, Tagged),
      union: marked(record, zod.discriminatedUnion('tag', [Tagged])),
      file: marked(SECRET, zod.file()),
      instance: marked(SECRET, zod.instanceof(Object)),
      heldText: held(SECRET, text),
      heldPipe: held(SECRET, zod.pipe(text, text)),
      heldObject: held(record, Plain)
    },
    sides: {
      first: [SECRET, (mark) => zod.pipe(mark(text), text)],
      second: [SECRET, (mark) => zod.pipe(text, mark(text))]
    },
    unwrapped: { text: [SECRET, (mark) => mark(zod.optional(text)).def.innerType] }
  }
}

/** A reader passes what does not fit its schema, so Zod's check comes first. */
function asBody(schema) {
  const { parse } = views.reader(schema, 'public')
  return (value) => parse(z.parse(schema, value) && value)
}

const byHand = (schema) => schema.clone().register(z.globalRegistry, { 'x-view': 'admin' })

await t.test('each function and method of Zod is known', async (t) => {
  for (const zod of [z, mini]) {
    const known = [...Object.keys(functionsOf(zod)), ...words(OTHER_FUNCTIONS)]
    const functions = Object.keys(zod).filter((key) => typeof zod[key] === 'function')
    t.strictSame(
      functions.filter((name) => !/^Zod/.test(name) && !known.includes(name)),
      []
    )

    // This definition has enough for the constructor of each class.
    const [any, none] = [zod.any(), []]
    const parts = { shape: {}, entries: {}, options: none, items: none, parts: none, values: ['a'] }
    const definition = { ...parts, innerType: any, in: any, out: any }
    const names = functions
      .filter((name) => /^Zod(?!.*Error$)/.test(name))
      .flatMap((name) =>
        namesIn(new zod[name]({ ...definition, format: /BigInt/.test(name) ? 'int64' : 'int32' }))
      )
    const others = words(OTHER_METHODS)
    t.strictSame(
      [...new Set(names)].filter((name) => !(name in methods || others.includes(name))),
      []
    )
  }
})

await t.test('the docs list the operators of Zod that lose a mark', async (t) => {
  const tried = new Set()
  const rows = [[], [], [], []]
  for (const zod of [z, mini]) {
    const root = (a) => ('_zod' in a ? zod.object({ a }) : { type: 'object', properties: { a } })
    const { ordinary, sides, unwrapped } = subjectsOf(zod)
    const { text, object, optional, union, pipe, codec } = ordinary
    const keyOf = () => views.keyOf(zod.object({ x: zod.string() }))
    for (const operators of [functionsOf(zod), methods]) {
      const losers = (subjects, marks, use?) =>
        losersAmong(operators, subjects, marks, { root, tried, wrappers, use })
      const [read] = helperMarks
      rows[0].push(
        ...losers(ordinary, helperMarks),
        ...losers({ text, pipe, codec }, [read], asBody),
        ...losers({ object, optional, union }, [asModel]),
        ...losers({ text }, [keyOf])
      )
      rows[1].push(...losers(sides, [read]))
      rows[2].push(...losers(unwrapped, [read]))
      rows[3].push(...losers(ordinary, [byHand]))
    }
  }
  const all = [functionsOf(z), functionsOf(mini), methods].flatMap(Object.keys)
  t.strictSame(
    all.filter((name) => !tried.has(name)),
    [],
    'each operator ran'
  )
  t.strictSame(
    asRows(rows),
    tableIn('zod.md', 'What loses a mark').map(([, names]) => names)
  )
})
