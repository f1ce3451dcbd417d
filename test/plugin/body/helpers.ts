import { Type } from '@sinclair/typebox'
import { post, views } from '../../helpers.js'

const { field } = views
const text = Type.String()
export const Account = Type.Object({
  id: Type.Integer({ readOnly: true }),
  name: Type.String({ minLength: 2 }),
  role: field(Type.String({ default: 'user', maxLength: 5 }), { read: 'member', write: 'admin' }),
  password: Type.Optional(field(text, { read: false, write: true }))
})
export const echo = (request) => ({ body: request.body, problem: request.validationError?.message })
export const taking = (body, view?, more = {}) => ({ schema: { body }, config: { view }, ...more })
export const received = async (...request) => (await post(...request)).json().body
