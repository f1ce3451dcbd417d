import { Type } from '@sinclair/typebox'
import t from 'tap'
import { fails, field, gives, merging } from './helpers.js'

const Document = Type.Object({
  name: Type.String(),
  tags: Type.Array(Type.String()),
  data: Type.Optional(Type.Any()),
  salary: field(Type.Integer(), 'admin'),
  bank: field(Type.Object({ iban: Type.String() }), 'admin')
})
const record = { name: 'a', tags: ['x', 'y'], data: { a: 1 }, salary: 9, bank: { iban: 'SECRET' } }

await t.test('every operation of JSON Patch', async (t) => {
  const { jsonPatch } = await merging(t, Document, record)
  const operations = [
    { op: 'test', path: '/data', value: { a: 1 } },
    { op: 'add', path: '/tags/1', value: 'm' },
    { op: 'add', path: '/tags/-', value: 'z' },
    { op: 'move', from: '/tags/0', path: '/tags/3' },
    { op: 'copy', from: '/data', path: '/data/a~1b~0' },
    { op: 'add', path: '/data/constructor', value: { hasOwnProperty: null } },
    { op: 'test', path: '/data/constructor', value: { hasOwnProperty: null } },
    { op: 'remove', path: '/data/a' },
    { op: 'replace', path: '/name', value: 'b', ignored: true }
  ]
  const data = { 'a/b~': { a: 1 }, constructor: { hasOwnProperty: null } }
  const { body } = await jsonPatch(operations)
  t.equal(JSON.stringify(body), JSON.stringify({ name: 'b', tags: ['m', 'y', 'z', 'x'], data }))
  gives(t, await jsonPatch([]), {})
  gives(t, await jsonPatch([{ op: 'move', from: '', path: '' }]), {})
  gives(t, await jsonPatch([{ op: 'replace', path: '', value: { name: 'a', tags: [] } }]), {
    tags: [],
    data: null
  })
  fails(t, await jsonPatch([{ op: 'replace', path: '', value: 5 }]), 400, 'body must be object')
})

await t.test('a malformed patch is a 400', async (t) => {
  const { jsonPatch, mergePatch, put } = await merging(t, Document, record)
  const malformed = [
    [{}, /a list of operations/],
    [[null], /operation 0 must be an object/],
    ...['_get', 'constructor', undefined].map((op) => [[{ op, path: '/name' }], /needs an "op"/]),
    ...['name', '/a~2', 5, undefined].map((path) => [
      [{ op: 'remove', path }],
      /pointer as its "path"/
    ]),
    [[{ op: 'copy', path: '/name' }], /pointer as its "from"/],
    [[{ op: 'add', path: '/name' }], /needs a "value"/],
    [[{ op: 'move', from: '/data', path: '/data/a' }], /into itself/],
    [[{ op: 'remove', path: '' }], /the whole record/],
    [Array(1001).fill({ op: 'test', path: '/name', value: 'a' }), /over 1000 operations/]
  ]
  for (const [patch, message] of malformed) {
    t.match(await jsonPatch(patch), { status: 400, code: 'FST_VIEWS_INVALID_PATCH', message })
  }
  gives(t, await jsonPatch(Array(1000).fill({ op: 'test', path: '/name', value: 'a' })), {})
  for (const send of [jsonPatch, mergePatch]) {
    for (const text of ['{', '']) {
      t.match(await send(text), { status: 400, code: /^FST_ERR_CTP|^$/ })
    }
  }
  for (const text of ['null', '[]', '"a"']) {
    for (const send of [mergePatch, put]) fails(t, await send(text), 400, 'body must be object')
  }
})

await t.test('an operation that does not apply is a 409', async (t) => {
  const { jsonPatch } = await merging(t, Document, record)
  const missing = [
    '/x',
    '/x/y',
    '/name/length',
    '/name/0',
    '/tags/2',
    '/tags/-',
    '/tags/01',
    '/tags/length',
    '/toString'
  ]
  const conflicts = [
    ...missing.flatMap((path) =>
      ['remove', 'replace', 'test'].map((op) => ({ op, path, value: 1 }))
    ),
    ...missing.flatMap((from) => ['move', 'copy'].map((op) => ({ op, from, path: '/data' }))),
    ...['/x/y', '/name/0', '/tags/3', '/tags/01', '/tags/x', '/toString/x'].map((path) => ({
      op: 'add',
      path,
      value: 1
    })),
    { op: 'move', from: '/tags/0', path: '/tags/2' },
    ...[['x'], { 0: 'x', 1: 'y' }, null].map((value) => ({ op: 'test', path: '/tags', value }))
  ]
  for (const operation of conflicts) {
    const result = await jsonPatch([{ op: 'add', path: '/data/b', value: 1 }, operation])
    fails(t, result, 409, /^Operation 1 of the patch does not apply/)
    t.equal(result.code, 'FST_VIEWS_PATCH_CONFLICT')
  }
})

await t.test('a hidden path reads as a missing one', async (t) => {
  const { jsonPatch } = await merging(t, Document, record, { onForbidden: 'reject' })
  const operationsAt = (name) => [
    ...[9, 1].map((value) => ({ op: 'test', path: `/${name}`, value })),
    ...['add', 'replace', 'remove'].flatMap((op) =>
      [`/${name}`, `/${name}/iban`].map((path) => ({ op, path, value: 1 }))
    ),
    ...['copy', 'move'].map((op) => ({ op, from: `/${name}`, path: '/data' }))
  ]
  const answersAt = async (name) => {
    const answers = []
    for (const operation of operationsAt(name)) {
      const { status, message } = await jsonPatch([operation])
      answers.push([status, message.replace(name, 'the name')])
    }
    return answers
  }
  const unknown = await answersAt('other')
  for (const name of ['salary', 'bank']) t.strictSame(await answersAt(name), unknown)
  const { body } = await jsonPatch([{ op: 'copy', from: '', path: '/data' }])
  t.same(Object.keys(body.data), ['name', 'tags', 'data'])
})

await t.test('nothing reaches a prototype', async (t) => {
  const server = { onProtoPoisoning: 'ignore', onConstructorPoisoning: 'ignore' }
  const { jsonPatch, mergePatch, set } = await merging(t, Document, record, { server })
  for (const path of [
    '/__proto__',
    '/__proto__/polluted',
    '/data/constructor/prototype/polluted'
  ]) {
    fails(t, await jsonPatch([{ op: 'add', path, value: { polluted: 1 } }]), 400, /prototype/)
    fails(t, await jsonPatch([{ op: 'copy', from: path, path: '/data' }]), 400, /prototype/)
  }
  const poison = '{"__proto__":{"polluted":1},"b":2}'
  const expected = { data: { a: 1, b: 2 } }
  for (const send of [mergePatch, set]) {
    gives(t, await send(`{"__proto__":{"polluted":1},"data":${poison}}`), expected)
  }
  gives(t, await jsonPatch(`[{"op":"add","path":"/data","value":${poison}}]`), { data: { b: 2 } })
  t.equal({}.polluted, undefined)
})

await t.test('a patch cannot grow a record without bounds', async (t) => {
  const api = await merging(t, Document, record, { route: { bodyLimit: 100_000 } })
  const times = (count, ...operations) => Array(count).fill(operations).flat()
  const doubling = Array.from({ length: 40 }, (_, index) => ({
    op: 'copy',
    from: '/data',
    path: `/data/${index}`
  }))
  fails(t, await api.jsonPatch(doubling), 400, /limit of 100000 bytes/)

  api.record = { ...record, data: { text: 'x'.repeat(60_000) } }
  const copy = { op: 'copy', from: '/data/text', path: '/data/copy' }
  fails(t, await api.jsonPatch([copy]), 400, /limit/)
  fails(
    t,
    await api.jsonPatch(times(500, copy, { op: 'remove', path: '/data/copy' })),
    400,
    /limit/
  )
  fails(t, await api.mergePatch({ name: 'x'.repeat(60_000) }), 400, /limit/)
  api.record = { ...record, data: 'x'.repeat(200_000) }
  gives(t, await api.mergePatch({ name: 'b' }), { name: 'b' }, 'a large record that does not grow')

  api.record = record
  const nesting = [
    { op: 'add', path: '/outer', value: {} },
    { op: 'move', from: '/data', path: '/outer/a' },
    { op: 'move', from: '/outer', path: '/data' }
  ]
  t.match(await api.jsonPatch(times(300, ...nesting)), {
    status: 400,
    code: 'FST_VIEWS_INPUT_TOO_DEEP'
  })
  const deep = '{"a":'.repeat(5000) + '1' + '}'.repeat(5000)
  t.match(await api.mergePatch(`{"data":${deep}}`), {
    status: 400,
    code: 'FST_VIEWS_INPUT_TOO_DEEP'
  })
  t.match(await api.jsonPatch(`[{"op":"add","path":"/data","value":${deep}}]`), {
    code: 'FST_VIEWS_INPUT_TOO_DEEP'
  })
})
