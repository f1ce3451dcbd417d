import { Type, type Static } from 'typebox'
import { defineViews } from '../../lib/index.js'

export const views = defineViews({ public: [], member: ['public'], admin: ['member'], owner: [] })

export const Id = Type.Integer({ minimum: 1, maximum: 2 ** 31 - 1 })
const Text = Type.String({ minLength: 1, maxLength: 200 })

/** One model for every reply and every body. A field with no `read` is open to everyone. */
export const Person = views.model(
  Type.Object(
    {
      id: views.field(Id, { write: false }),
      name: views.field(Text, { write: ['admin', 'owner'] }),
      title: views.field(Text, { write: 'admin' }),
      departmentId: views.field(Id, { write: 'admin' }),
      email: views.field(Type.String({ format: 'email' }), { read: 'member', write: 'admin' }),
      homePhone: views.field(Text, ['admin', 'owner']),
      salary: views.field(Type.Integer({ minimum: 0 }), {
        read: ['admin', 'owner'],
        write: 'admin'
      }),
      bankAccount: views.field(Text, { read: false, write: ['admin', 'owner'] })
    },
    { $id: 'Person' }
  ),
  {
    grant: (person, request) => (person.id === request.user?.id ? 'owner' : undefined),
    grants: ['owner']
  }
)

export const Department = Type.Cyclic(
  {
    Department: Type.Object({
      id: Id,
      name: Text,
      budget: views.field(Type.Integer(), 'admin'),
      // The head is shown in the caller's view, and the staff only as the public sees them.
      head: Person,
      staff: views.field(Type.Array(Person), { as: 'public' }),
      teams: Type.Array(Type.Ref('Department'))
    })
  },
  'Department'
)

export type PersonRow = Static<typeof Person>
export type DepartmentTree = Static<typeof Department>
