import { createMongoAbility } from '@casl/ability'
import { permittedFieldsOf } from '@casl/ability/extra'
import { Type } from '@sinclair/typebox'
import { Exclude, Expose, instanceToPlain } from 'class-transformer'
import fastJson from 'fast-json-stringify-8'
import mask from 'json-mask'
import { compare } from './measure.js'
import { makeRows, MemberUser, User, views } from './models.js'

const keys = Object.keys(MemberUser.properties)

class Entity {}
Exclude()(Entity)
for (const key of Object.keys(User.properties)) {
  Expose({ groups: [keys.includes(key) ? 'member' : 'admin'] })(Entity.prototype, key)
}

const ability = createMongoAbility([{ action: 'read', subject: 'User', fields: keys }])
const compiledMask = mask.compile(keys.join())

function byHand({ id, firstName, lastName, email, title, active, score, createdAt }) {
  return { id, firstName, lastName, email, title, active, score, createdAt }
}

function pick(row, fields) {
  const picked = {}
  for (const field of fields) picked[field] = row[field]
  return picked
}

const [row] = makeRows(1)
const [rowBaseline, rowWriter] = [fastJson(MemberUser), views.writer(User, 'member')]
await compare('Plain model, one object', {
  'a schema written by hand': () => rowBaseline(row),
  views: () => rowWriter.stringify(row)
})

for (const count of [1, 100, 10_000]) {
  const rows = makeRows(count)
  const entities = rows.map((row) => Object.assign(new Entity(), row))
  const baseline = fastJson(Type.Array(MemberUser))
  const writer = views.writer(Type.Array(User), 'member')
  const sides = {
    'a schema written by hand': () => baseline(rows),
    views: () => writer.stringify(rows),
    'map, then JSON.stringify': () => JSON.stringify(rows.map(byHand)),
    'CASL permitted fields': () => {
      const fields = permittedFieldsOf(ability, 'read', 'User', {
        fieldsFrom: (rule) => rule.fields
      })
      return JSON.stringify(rows.map((row) => pick(row, fields)))
    },
    'json-mask': () => JSON.stringify(mask.filter(rows, compiledMask)),
    'class-transformer groups': () =>
      JSON.stringify(instanceToPlain(entities, { groups: ['member'] }))
  }
  // One row has no target, since it does not make up for the copy in which each value is checked.
  await compare(`Plain model, a list of ${count}`, sides, count > 1 ? { atMost: 1.08 } : {})
}
