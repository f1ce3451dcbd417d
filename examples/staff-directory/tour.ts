import type { FastifyInstance } from 'fastify'
import type { Caller } from './auth.js'

/** Prints one record as each role gets it, and more to try, as commands that can be pasted. */
export async function printTour(app: FastifyInstance, origin: string): Promise<void> {
  const bearer = (caller: Caller): string => `Bearer ${app.jwt.sign(caller)}`
  const member = bearer({ id: 2, roles: { 1: 'member' } })
  const admin = bearer({ id: 1, roles: { 1: 'admin', 2: 'member' } })
  const curl = (path: string, authorization?: string, ...options: string[]): string => {
    const header = authorization ? [`-H 'Authorization: ${authorization}'`] : []
    return ['curl', `'${origin}${path}'`, ...options, ...header].join(' ')
  }

  console.log(`The staff directory is at ${origin}, and Swagger UI at ${origin}/docs`)
  for (const [who, authorization] of [
    ['an anonymous caller', undefined],
    ['a member', member],
    ['an admin', admin]
  ] as const) {
    const url = '/people/3'
    const { body } = await app.inject({ url, headers: authorization ? { authorization } : {} })
    console.log(`\nOne person, as ${who} gets it:\n  ${curl(url, authorization)}\n  ${body}`)
  }

  const list = '/people?after=4&fields=companyId,name,email,salary'
  const { body } = await app.inject({ url: list, headers: { authorization: admin } })
  console.log('\nThe admin of company 1 is only a member of company 2, and one list has both:')
  console.log(`  ${curl(list, admin)}\n  ${body.replaceAll('},{', '},\n   {')}`)

  const ideas = {
    'The member is person 2, and so sees one salary in the list': curl('/people', member),
    'Pick fields from nested departments': curl(
      '/departments/1?fields=name,head.name,teams(name,staff.name)'
    ),
    'The member can change their phone, but not their salary': curl(
      '/people/2',
      member,
      `-X PATCH -H 'Content-Type: application/json'`,
      `-d '{"homePhone":"555-0199","salary":999999}'`
    ),
    'A JSON Patch cannot reach what its caller is not sent, such as the bank account': curl(
      '/people/2',
      member,
      `-X PATCH -H 'Content-Type: application/json-patch+json'`,
      `-d '[{"op":"copy","from":"/bankAccount","path":"/name"}]'`
    ),
    'Stream everyone, a line each': curl(
      '/people/export',
      undefined,
      `-H 'Accept: application/x-ndjson'`
    ),
    "Only a company's admin may filter or sort it by salary": curl(
      '/companies/1/people?minSalary=90000&sort=salary',
      admin
    ),
    'Export what a member may see as CSV': curl('/people.csv', member)
  }
  for (const [idea, command] of Object.entries(ideas)) console.log(`\n${idea}:\n  ${command}`)
  console.log('\nPress Ctrl+C to stop.')
}
