import { readFile } from 'node:fs/promises'
import swagger from '@fastify/swagger'
import multipart, { ajvFilePlugin } from '@fastify/multipart'
import t from 'tap'
import { makeApp, post, User, user, views } from '../../helpers.js'

const { field } = views
const text = { type: 'string' }
const object = (properties) => ({ type: 'object', properties })
const json = (value) => ['Content-Type: application/json', JSON.stringify(value)]

/** Each entry is a name, and then a field's text, a file's bytes, or a header and a text. */
function upload(app, url, entries, view?) {
  const parts = entries.map(([name, value]) => {
    const file = Buffer.isBuffer(value) ? `; filename="${name}.txt"` : ''
    const rest = Array.isArray(value) ? `${value[0]}\r\n\r\n${value[1]}` : `\r\n${value}`
    return `--b\r\nContent-Disposition: form-data; name="${name}"${file}\r\n${rest}\r\n`
  })
  const headers = { 'content-type': 'multipart/form-data; boundary=b' }
  return post(app, url, `${parts.join('')}--b--\r\n`, view, headers)
}

async function appWith(t, options, plugin = {}) {
  const { app } = await makeApp(t, plugin, { ajv: { plugins: [ajvFilePlugin] } })
  await app.register(multipart, options)
  return app
}

const form = [
  ['photo', Buffer.from('me')],
  ['badge', Buffer.from('SECRET')],
  ['title', 'Hi'],
  ['other', 'SECRET']
]

await t.test('attachFieldsToBody: true', async (t) => {
  const app = await appWith(t, { attachFieldsToBody: true, sharedSchemaId: '#part' })
  const shared = () => ({ $ref: '#part' })
  const files = [
    () => ({ isFile: true }),
    shared,
    () => ({ type: 'object' }),
    () => ({ anyOf: [shared(), { type: 'array', items: shared() }] })
  ]
  let got
  const handler = async (request) => {
    const { body } = request
    const saved = (await request.saveRequestFiles()).files
    got = {
      names: Object.keys(body),
      linked: Object.values(body).every((part) => part.fields === body),
      photo: [body.photo.filename, String(await body.photo.toBuffer())],
      title: body.title.value,
      saved: await Promise.all(saved.map(({ filepath }) => readFile(filepath, 'utf8')))
    }
    return user
  }
  const signIn = async (request) => {
    request.headers['x-view'] = request.query.as
  }
  files.forEach((file, index) => {
    const schema = (more) => ({
      body: object({ photo: file(), title: object({ value: text }), ...more }),
      response: { 200: User }
    })
    const marked = () => schema({ badge: field(file(), 'admin') })
    app.post(`/${index}/unmarked`, { schema: schema() }, handler)
    app.post(`/${index}/marked`, { schema: marked() }, handler)
    app.post(`/${index}/late`, { schema: marked(), preHandler: signIn }, handler)
  })
  const kept = {
    names: ['photo', 'title'],
    linked: true,
    photo: ['photo.txt', 'me'],
    title: 'Hi',
    saved: ['me']
  }
  const all = { ...kept, names: ['photo', 'badge', 'title'], saved: ['me', 'SECRET'] }
  for (const index of files.keys()) {
    for (const [url, view, expected] of [
      ['unmarked', 'admin', kept],
      ['marked', 'public', kept],
      ['marked', 'admin', all],
      ['late?as=admin', 'public', all],
      ['late?as=public', 'admin', kept]
    ]) {
      got = undefined
      const reply = await upload(app, `/${index}/${url}`, form, view)
      t.strictSame(got, expected, `${index}/${url} as ${view}: ${reply.body}`)
    }
  }
  t.match((await upload(app, '/0/marked', [['photo', 'text']])).json(), {
    statusCode: 400,
    message: /photo/
  })
})

await t.test('repeated parts, JSON parts, renames and reject', async (t) => {
  const app = await appWith(t, { attachFieldsToBody: true }, { naming: 'snake_case' })
  const body = () =>
    object({
      myFiles: { type: 'array', items: { isFile: true } },
      meta: object({ value: object({ realName: text, role: field(text, 'admin') }) })
    })
  const handler = async ({ body }) => ({
    files: await Promise.all(body.myFiles.map(async (file) => String(await file.toBuffer()))),
    meta: body.myFiles[1].fields.meta.value
  })
  app.post('/', { schema: { body: body() } }, handler)
  app.post('/reject', { schema: { body: body() }, view: { onForbidden: 'reject' } }, handler)
  const files = ['a', 'b'].map((content) => ['my_files', Buffer.from(content)])
  const sent = [...files, ['meta', json({ real_name: 'Ada', role: 'SECRET' })]]
  t.strictSame((await upload(app, '/', sent)).json(), {
    files: ['a', 'b'],
    meta: { realName: 'Ada' }
  })
  t.equal(
    (await upload(app, '/reject', sent)).json().message,
    'body/meta/value/role is not allowed'
  )
  t.equal((await upload(app, '/reject', sent, 'admin')).statusCode, 200)
  const forged = { meta: { fieldname: 'meta', fields: { meta: { fields: {} } }, role: 'SECRET' } }
  t.match((await post(app, '/reject', forged)).json().message, /meta\/role is not allowed/)
})

await t.test("attachFieldsToBody: 'keyValues'", async (t) => {
  const app = await appWith(t, { attachFieldsToBody: 'keyValues' })
  const files = [
    {},
    { type: 'object' },
    object({ length: { type: 'integer' } }),
    { anyOf: [{ type: 'null' }, { type: 'object' }] }
  ]
  files.forEach((file, index) => {
    const body = object({ photo: file, badge: field(file, 'admin'), title: text })
    app.post(`/${index}`, { schema: { body } }, ({ body }) => ({
      ...body,
      photo: String(body.photo)
    }))
  })
  for (const index of files.keys()) {
    t.strictSame((await upload(app, `/${index}`, form)).json(), { photo: 'me', title: 'Hi' })
  }
})

await t.test('parts that the handler reads itself', async (t) => {
  const app = await appWith(t, {})
  app.post('/', { schema: { response: { 200: User } } }, async (request) => {
    const bytes = await (await request.file()).toBuffer()
    return { ...user, id: bytes.length }
  })
  t.strictSame((await upload(app, '/', form.slice(0, 1))).json(), { id: 2 })
})

await t.test('the OpenAPI document shows a file as binary', async (t) => {
  const app = await appWith(t, { attachFieldsToBody: true })
  await app.register(swagger, { openapi: { openapi: '3.0.3' } })
  const body = object({ photo: { isFile: true }, badge: field({ isFile: true }, 'admin') })
  app.post('/', { schema: { body, consumes: ['multipart/form-data'] } }, () => '')
  await app.ready()
  const { content } = app.views.openapi('public').paths['/'].post.requestBody
  t.strictSame(content['multipart/form-data'].schema.properties, {
    photo: { type: 'string', format: 'binary' }
  })
})

await t.test("a model without `value` still hides its fields in a part's JSON", async (t) => {
  const app = await appWith(t, { attachFieldsToBody: true })
  const body = object({ meta: object({ name: text, role: field(text, 'admin') }) })
  app.post('/', { schema: { body } }, (request) => request.body.meta.value)
  const reply = await upload(app, '/', [['meta', json({ name: 'Ada', role: 'SECRET' })]])
  t.strictSame(reply.json(), { name: 'Ada' })
})

await t.test('a part loses its own keys that the model hides', async (t) => {
  const app = await appWith(t, { attachFieldsToBody: true })
  const secret = field(text, 'admin')
  const body = object({
    photo: object({ filename: secret }),
    title: { ...object({ mimetype: text }), additionalProperties: field({}, 'admin') }
  })
  app.post('/', { schema: { body } }, ({ body: { photo, title } }) => ({
    filename: photo.filename,
    value: title.value,
    fieldname: title.fieldname
  }))
  t.strictSame((await upload(app, '/', form)).json(), { fieldname: 'title' })
  t.strictSame((await upload(app, '/', form, 'admin')).json(), {
    filename: 'photo.txt',
    value: 'Hi',
    fieldname: 'title'
  })
})

await t.test('a part loses what any branch of its union hides', async (t) => {
  const app = await appWith(t, { attachFieldsToBody: true })
  const secret = field(text, 'admin')
  const orPlain = (properties) => ({ anyOf: [object({ encoding: text }), object(properties)] })
  const body = object({ photo: orPlain({ filename: secret }), meta: orPlain({ role: secret }) })
  app.post('/', { schema: { body }, attachValidation: true }, ({ body: { photo, meta } }) => ({
    filename: photo.filename,
    role: meta.value.role
  }))
  const reply = await upload(app, '/', [form[0], ['meta', json({ role: 'SECRET' })]])
  t.strictSame([reply.statusCode, reply.json()], [200, {}])
})
