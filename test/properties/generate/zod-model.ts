// Generates a model from Zod's own types and checks, with values for it. Zod itself is the oracle.
import * as newest from 'zod'
import * as oldest from 'zod-4-0'
import * as oldestMini from 'zod-4-0/mini'
import * as firstWithCodecs from 'zod-4-1'
import * as firstMiniWithCodecs from 'zod-4-1/mini'
import * as newestMini from 'zod/mini'
import { defineViews } from '../../../lib/index.js'
import { diceOf } from './dice.js'

export const ZOD_VERSIONS = {
  'the newest Zod': [newest, newestMini],
  'Zod 4.1': [firstWithCodecs, firstMiniWithCodecs],
  'Zod 4.0': [oldest, oldestMini]
}

const views = defineViews({ public: [], admin: ['public'] })
const DEPTH = 3

/** Every hidden field has such a key, and no other field has. */
export const isSecret = (key) => key.startsWith('secret')

/**
 * A model has a `spell(hide)` that builds its schema, a `sample()` that makes a value, and a `source`
 * for the report of a failure. The sample is for a body if `isBody` is set, and else for a reply.
 */
function modelsOf(z, dice, isBody) {
  const model = (source, spell, sample) => ({ source, spell, sample })
  const leaf = (source, schema, values, sent = values) =>
    model(source, schema, () => dice.pick(isBody ? sent : values))
  const around = (name, inner, wrap, sample = inner.sample) =>
    model(`${name}(${inner.source})`, (hide) => wrap(inner.spell(hide)), sample)
  const orElse = (inner, other) => () => (dice.chance(0.3) ? other : inner.sample())
  const several = (inner) => dice.times(0, 3, inner.sample)
  const sources = (models) => models.map(({ source }) => source).join(', ')
  const texts = [' Ada ', 'BOB', 'e\u0301', '']
  const text = (name, check) => leaf(name, () => z.string().check(check), texts)
  const codec = (from, to, decode, encode) => z.codec(from, to, { decode, encode })
  const cents = (from = z.int()) =>
    codec(
      from,
      z.number(),
      (n) => n / 100,
      (n) => n * 100
    )
  const money = (source, schema) => leaf(source, schema, [1.5, 0, 20], [150, 0, 2000])
  const mask = (card) => `**${card.slice(-2)}`
  let keys = 0

  const scalars = {
    string: () => leaf('string', () => z.string(), texts),
    int: () => leaf('int', () => z.int(), [0, 1, -7]),
    number: () => leaf('number', () => z.number(), [1.5, 2]),
    boolean: () => leaf('boolean', () => z.boolean(), [true, false]),
    null: () => leaf('null', () => z.null(), [null]),
    enum: () => leaf('enum', () => z.enum(['red', 'BOB']), ['red', 'BOB']),
    literal: () => leaf('literal', () => z.literal([1, 'one']), [1, 'one']),
    unknown: () => leaf('unknown', () => z.unknown(), [1, { any: [null] }]),
    template: () => leaf('template', () => z.templateLiteral(['n', z.int()]), ['n1']),
    email: () => leaf('email', () => z.email(), ['a@example.com']),
    url: () => leaf('url', () => z.url(), ['https://example.com/a', ' https://example.com/b ']),
    short: () => leaf('short', () => z.string().check(z.maxLength(3)), ['BOB', '']),
    even: () => leaf('even', () => z.int().check(z.refine((n) => n % 2 === 0)), [0, 2]),
    custom: () => leaf('custom', () => z.custom((v) => v?.x === 1), [{ x: 1, y: 2 }]),
    coerced: () => leaf('coerced', () => z.coerce.number(), [1, 2.5], ['1', 2.5]),
    trim: () => text('trim', z.trim()),
    lower: () => text('lower', z.toLowerCase()),
    normalize: () => text('normalize', z.normalize()),
    mask: () => text('mask', z.overwrite(mask)),
    check: () =>
      text(
        'check',
        z.check((ctx) => {
          ctx.value = mask(ctx.value)
        })
      ),
    half: () => leaf('half', () => z.int().check(z.overwrite((n) => n / 2)), [1, 4]),
    piped: () =>
      leaf(
        'piped',
        () => z.pipe(z.string().check(z.trim()), z.string().check(z.toUpperCase())),
        texts
      ),
    ...(isBody && {
      preprocessed: () =>
        leaf('preprocessed', () => z.pipe(z.transform(Number), z.number()), ['1', 2]),
      caught: () => leaf('caught', () => z.catch(z.int(), 0), ['one', 2])
    }),
    ...(!isBody && {
      date: () => leaf('date', () => z.date(), [new Date(5)]),
      bigint: () => leaf('bigint', () => z.bigint(), [5n]),
      nan: () => leaf('nan', () => z.nan(), [NaN]),
      undefined: () => leaf('undefined', () => z.undefined(), [undefined]),
      instance: () => leaf('instance', () => z.instanceof(Date), [new Date(7)]),
      file: () => leaf('file', () => z.file(), [new File([], 'a')])
    }),
    ...(z.codec && {
      cents: () => money('cents', () => cents()),
      centsFirst: () => money('centsFirst', () => z.pipe(cents(), z.number().check(z.gte(0)))),
      centsLast: () => money('centsLast', () => z.pipe(z.number(), cents())),
      centsTwice: () => leaf('centsTwice', () => cents(cents()), [1.5], [15000]),
      stringbool: () => leaf('stringbool', () => z.stringbool(), [true, false], ['yes', '0']),
      epoch: () =>
        leaf(
          'epoch',
          () => codec(z.int(), z.date(), (n) => new Date(n), Number),
          [new Date(9)],
          [9]
        )
    })
  }

  function object(
    depth,
    given = {},
    kind = dice.pick(['object', 'object', 'looseObject', 'strictObject'])
  ) {
    const own = dice.times(0, 2, () => [
      `${dice.chance(0.4) ? 'secret' : 'key'}${keys++}`,
      any(depth)
    ])
    return objectOf([...Object.entries(given), ...own], kind)
  }

  function objectOf(fields, kind = 'object') {
    const spell = (hide) =>
      z[kind](
        Object.fromEntries(
          fields.map(([key, field]) => [
            key,
            isSecret(key) ? hide(field.spell(hide)) : field.spell(hide)
          ])
        )
      )
    const sample = () => ({
      ...Object.fromEntries(
        fields
          .map(([key, field]) => [key, field.sample()])
          .filter(([, value]) => value !== undefined || dice.chance(0.5))
      ),
      ...(kind !== 'strictObject' && dice.chance(0.3) && { undeclared: 1 })
    })
    return model(
      `${kind}({ ${fields.map(([key, field]) => `${key}: ${field.source}`).join(', ')} })`,
      spell,
      sample
    )
  }

  const union = (name, options, make = (schemas) => z[name](schemas)) =>
    model(
      `${name}(${sources(options)})`,
      (hide) => make(options.map((option) => option.spell(hide))),
      () => dice.pick(options).sample()
    )
  const both = (name, first, second, sample) =>
    model(
      `${name}(${sources([first, second])})`,
      (hide) => z[name](first.spell(hide), second.spell(hide)),
      sample
    )
  const constant = (value) => leaf(`literal(${value})`, () => z.literal(value), [value])
  const withId = (depth, id = scalars.int()) => object(depth, { id }, 'object')
  const keyModels = [
    leaf('string', () => z.string(), ['a', 'B']),
    leaf('lower', () => z.string().check(z.toLowerCase()), ['a', 'B']),
    leaf('pattern', () => z.string().check(z.regex(/^a/)), ['a', 'ab']),
    leaf('short', () => z.string().check(z.maxLength(2)), ['a', 'ab']),
    ...(z.codec
      ? [
          leaf(
            'prefixed',
            () =>
              codec(
                z.string(),
                z.string(),
                (key) => key.slice(1),
                (key) => `_${key}`
              ),
            ['a', 'b'],
            ['_a', '_b']
          )
        ]
      : [])
  ]
  const record = (name, key, item, collect = Object.fromEntries) =>
    both(name, key, item, () => collect(dice.times(0, 2, () => [key.sample(), item.sample()])))
  const changingId = (inner) =>
    around('overwrite', inner, (schema) =>
      schema.check(z.overwrite((value) => ({ ...value, id: value.id * 2 })))
    )

  const composites = {
    object,
    optional: (depth, inner = any(depth)) =>
      around('optional', inner, z.optional, orElse(inner, undefined)),
    nullable: (depth, inner = any(depth)) =>
      around('nullable', inner, z.nullable, orElse(inner, null)),
    wrapped(depth) {
      const wrappers = {
        readonly: z.readonly,
        nonoptional: z.nonoptional,
        lazy: (schema) => z.lazy(() => schema),
        catch: (schema) => z.catch(schema, null),
        refine: (schema) => schema.check(z.refine(() => true)),
        check: (schema) => schema.check(z.check(() => {}))
      }
      const name = dice.pick(Object.keys(wrappers))
      // Parsing can freeze a body's sample, and a caught error would hide what Zod refuses.
      return around(
        name,
        name === 'catch' || name === 'readonly' ? scalar() : any(depth),
        wrappers[name]
      )
    },
    default(depth, inner = dice.pick([scalars.int, scalars.cents ?? scalars.half])()) {
      const withDefault = around('default', inner, (schema) => z._default(schema, 4))
      return dice.chance(0.5) ? composites.optional(depth, withDefault) : withDefault
    },
    array: (depth, inner = any(depth)) => around('array', inner, z.array, () => several(inner)),
    reversed: (depth) =>
      around('reversed', composites.array(depth), (schema) =>
        schema.check(z.overwrite((items) => items.toReversed()))
      ),
    tuple(depth) {
      const [first, second, rest] = [any(depth), any(depth), any(depth)]
      return model(
        `tuple(${sources([first, second, rest])})`,
        (hide) => z.tuple([first.spell(hide), second.spell(hide)], rest.spell(hide)),
        () => [first.sample(), second.sample(), ...several(rest)]
      )
    },
    record: (depth) => record('record', dice.pick(keyModels), any(depth)),
    partialRecord: (depth, inner = any(depth)) =>
      record(
        'partialRecord',
        leaf('enum', () => z.enum(['a', 'b']), ['a', 'b']),
        inner
      ),
    overwritten: (depth) => changingId(withId(depth)),
    union(depth) {
      // Beside an object that hides a field, `z.unknown` sends only the keys that the object declares.
      const typed = (inner) => (inner.source === 'unknown' ? scalars.string() : inner)
      const option = () => (dice.chance(0.6) ? typed(scalar()) : withId(depth, constant(keys++)))
      // A list comes first, because `z.coerce` would make a number of it, which the plugin never does.
      const lists = dice.times(0, 1, () => composites.array(depth, scalar()))
      return union('union', [...lists, ...dice.times(2, 3, option)])
    },
    tagged: (depth) =>
      union(
        'tagged',
        ['a', 'b'].map((kind) => object(depth, { kind: constant(kind) })),
        (options) => z.discriminatedUnion('kind', options)
      ),
    refined(depth) {
      const ids = leaf('int', () => z.int(), [1, 2])
      const shared = { id: ids, shared: scalar() }
      // A required field that a caller may not send could not pick the branch for that caller.
      const extra = { [`secret${keys++}`]: composites.optional(0), [`key${keys++}`]: scalar() }
      const odd = isBody
        ? objectOf(Object.entries({ ...shared, ...extra }))
        : object(depth, shared, 'object')
      const rest = object(depth, shared, 'object')
      const options = [
        around('odd', odd, (schema) => schema.check(z.refine(({ id }) => id === 1))),
        rest
      ]
      return { ...union('union', options), sample: () => ({ ...odd.sample(), ...rest.sample() }) }
    },
    intersection(depth) {
      const shared = any(depth)
      const [left, right] = [
        object(depth, { shared }, 'object'),
        object(depth, { shared }, 'object')
      ]
      const id = object(0, { id: scalars.int() }, 'object')
      const whole = both('intersection', left, right, () => ({
        ...left.sample(),
        ...right.sample()
      }))
      if (dice.chance(0.7)) return whole
      return both('intersection', changingId(id), left, () => ({
        ...left.sample(),
        ...id.sample()
      }))
    },
    twice: (depth, inner = any(depth)) =>
      both(
        'intersection',
        inner,
        dice.chance(0.5) ? inner : around('nullable', inner, z.nullable),
        inner.sample
      ),
    stripped: (depth) =>
      both(
        'pipe',
        objectOf([['id', scalars.int()]]),
        leaf('any', () => z.any(), []),
        withId(depth).sample
      ),
    ...(!isBody && {
      set: (depth, inner = any(depth)) =>
        around('set', inner, z.set, () => new Set(dice.times(0, 1, inner.sample))),
      map: (depth) => record('map', dice.pick(keyModels), any(depth), (entries) => new Map(entries))
    }),
    ...(z.xor && { xor: (depth) => union('xor', [scalar(), withId(depth)]) }),
    ...(z.looseRecord && {
      looseRecord(
        depth,
        inner = record('looseRecord', dice.pick(keyModels.slice(2, 4)), any(depth))
      ) {
        return { ...inner, sample: () => ({ ...inner.sample(), other: { any: 1.5 } }) }
      }
    }),
    ...(z.codec && {
      blanks(depth) {
        const schema = () =>
          codec(
            z.nullable(z.int()),
            z.optional(z.int()),
            (n) => n ?? undefined,
            (n) => n ?? null
          )
        const blank = leaf('blank', schema, [1, undefined], [1, null])
        const fields = {
          blank,
          maybe: composites.optional(depth, blank),
          list: composites.array(depth, blank),
          some: composites.partialRecord(depth, blank)
        }
        return object(depth, fields)
      }
    }),
    ...(z.codec &&
      !isBody && {
        boxed: (depth, inner = any(depth)) =>
          around(
            'boxed',
            inner,
            (schema) =>
              codec(
                schema,
                z.strictObject({ box: z.any() }),
                (box) => ({ box }),
                ({ box }) => box
              ),
            () => ({ box: inner.sample() })
          )
      })
  }

  // Zod 4.0 parses a reply, and so would put a default in the place of any `undefined`.
  if (!z.encode && !isBody) delete composites.default

  const scalar = () => dice.pick(Object.values(scalars))()
  const any = (depth) =>
    depth > 0 && dice.chance(0.6) ? dice.pick(Object.values(composites))(depth - 1) : scalar()
  return object(1, { first: any(DEPTH), secret: any(1) })
}

export function zodScenarioOf([modelRolls], reached, { version, isBody = false }) {
  const dice = diceOf(modelRolls, reached)
  const z = ZOD_VERSIONS[version][dice.sometimes(0.3, 'zod/mini') ? 1 : 0]
  const { source, spell, sample } = modelsOf(z, dice, isBody)
  return {
    ...{ z, dice, views, source, references: [], mixins: [] },
    value: sample(),
    marked: spell((schema) => views.field(schema, 'admin')),
    plain: spell((schema) => schema)
  }
}
