import { Type, type Static } from 'typebox'
import { defineViews } from '../../lib/index.js'
import { roleIn } from './auth.js'

export const views = defineViews({ public: [], member: ['public'], admin: ['member'], owner: [] })

export const Id = Type.Integer({ minimum: 1, maximum: 2 ** 31 - 1 })
const Text = Type.String({ minLength: 1, maxLength: 200 })

/** One model for every reply and every body. A field with no `read` is open to everyone. */
export const Person = views.model(
  Type.Object(
    {
      id: views.field(Id, { write: false }),
      // The grant reads this, so nobody may move a person into another company.
      companyId: views.field(Id, { write: false }),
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
    grant: (person, request) => {
      const role = roleIn(person.companyId, request)
      if (person.id !== request.user?.id) return role
      return role ? [role, 'owner'] : 'owner'
    },
    grants: ['member', 'admin', 'owner'],
    scoped: true
  }
)

export const Department = Type.Cyclic(
  {
    Department: views.model(
      Type.Object({
        id: Id,
        companyId: Id,
        name: Text,
        budget: views.field(Type.Integer(), 'admin'),
        // The head is shown in the caller's view, and the staff only in brief.
        head: Person,
        staff: Type.Array(Type.Pick(Person, ['id', 'name', 'title'])),
        teams: Type.Array(Type.Ref('Department'))
      }),
      {
        grant: (department, request) => roleIn(department.companyId, request),
        grants: ['member', 'admin'],
        scoped: true
      }
    )
  },
  'Department'
)

export type PersonRow = Static<typeof Person>
export type DepartmentTree = Static<typeof Department>
