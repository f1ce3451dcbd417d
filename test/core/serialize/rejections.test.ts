import { setImmediate } from 'node:timers/promises'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { views } from '../../helpers.js'

const failing = () => [1, 2].map(() => Promise.reject(new Error('The query failed')))
const numbers = Type.Array(Type.Integer())
const rowsWith = (rules) => Type.Array(Type.Object({ n: views.field(numbers, rules) }))
const loading = (load) => [rowsWith({ load }), () => [{}, {}], 'LOAD_FAILED']

const cases = {
  'a Set from a load': loading(() => new Set(failing())),
  'a Map from a load': loading(() => new Map(failing().entries())),
  "a Map's values from a load": loading(() => new Map(failing().entries()).values()),
  'an object from a load': loading(async () => ({ ...failing() })),
  'too many lists from a load': loading(() => [failing(), failing(), failing()]),
  'lists from a load': [
    rowsWith({ load: () => [failing(), failing()] }),
    () => [{}, {}],
    'WRITE_FAILED'
  ],
  'a list from compute': [rowsWith({ compute: failing }), () => [{}], 'WRITE_FAILED'],
  'a list from a grant': [
    views.model(Type.Object({}), { grant: failing }),
    () => ({}),
    'UNKNOWN_VIEW'
  ],
  'the rows themselves': [rowsWith(true), () => failing().map((n) => ({ n })), 'WRITE_FAILED']
}

for (const [name, [schema, makeValue, code]] of Object.entries(cases)) {
  await t.test(`promises in ${name} give one error, and no unhandled rejection`, async (t) => {
    const unhandled = []
    const listeners = process.listeners('unhandledRejection')
    process.removeAllListeners('unhandledRejection')
    process.on('unhandledRejection', (error) => unhandled.push(error))
    const error = await views
      .writer(schema)
      .stringifyAsync(makeValue())
      .catch((error) => error)
    await setImmediate()
    process.removeAllListeners('unhandledRejection')
    for (const listener of listeners) process.on('unhandledRejection', listener)
    t.equal(error.code, `FST_VIEWS_${code}`)
    t.strictSame(unhandled, [])
  })
}
