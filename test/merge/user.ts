import { Type } from '@sinclair/typebox'
import { field, model } from './helpers.js'

export const userIn = (T) =>
  T.Object({
    name: T.String(),
    role: field(T.String(), { write: 'admin' }),
    password: field(T.String(), { read: false, write: true }),
    settings: T.Optional(T.Object({ theme: T.String(), plan: field(T.String(), 'admin') })),
    lines: T.Optional(
      T.Array(
        model(T.Object({ id: T.String(), text: T.String(), cost: field(T.Integer(), 'admin') }), {
          key: 'id'
        })
      )
    )
  })
export const User = userIn(Type)
export const settings = { theme: 'light', plan: 'gold' }
export const user = {
  name: 'Ada',
  role: 'user',
  password: 'hash',
  settings,
  lines: [{ id: 'a', text: 'a', cost: 1 }]
}
