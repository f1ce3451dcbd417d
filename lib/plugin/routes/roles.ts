import type { FastifyRequest } from 'fastify'
import type { FromRoles } from '../../../types/plugin.js'
import { errorCodes } from '../../util/errors.js'
import { isDictionary, isTable, isTextOrTexts, isThenable, toList } from '../../util/values.js'

const ROLES = Symbol.for('fastify-json-views.roles')

type Table = ReadonlyMap<string, string | readonly string[]>

interface Roles {
  table: Table
  /** Whether the application gave its own function for reading a request's roles. */
  hasGetter: boolean
}

/** What `fromRoles` was given for a resolver, or undefined for any other resolver. */
export function rolesOf(resolver: unknown): Roles | undefined {
  return typeof resolver === 'function' ? (Reflect.get(resolver, ROLES) as Roles) : undefined
}

/** The views in the table of a resolver from `fromRoles`, or undefined for any other resolver. */
export function roleViewsOf(resolver: unknown): string[] | undefined {
  const table = rolesOf(resolver)?.table
  return table && [...table.values()].flat()
}

function rolesOfUser(request: FastifyRequest): unknown {
  const { user } = request as { user?: unknown }
  return isDictionary(user) ? (user.roles ?? user.role) : undefined
}

function makeResolver(given: unknown, getRoles: unknown = rolesOfUser): unknown {
  const isRoleTable = isTable(given) && Object.values(given).every(isTextOrTexts)
  if (!isRoleTable || typeof getRoles !== 'function') {
    throw new errorCodes.FST_VIEWS_INVALID_OPTION(
      'fromRoles',
      'expected a table { role: view }, optionally followed by a function that returns the roles'
    )
  }
  const table = new Map(Object.entries(given)) as Table
  const viewsOfRole = (role: unknown): string | readonly string[] | undefined =>
    table.get(typeof role === 'number' ? String(role) : (role as string))
  const viewsOf = (roles: unknown): unknown => {
    if (typeof roles === 'string') return viewsOfRole(roles)
    const list = roles instanceof Set ? [...roles] : toList(roles)
    if (list.length === 1) return viewsOfRole(list[0])
    return list.flatMap((role) => viewsOfRole(role) ?? [])
  }
  const resolver = (request: FastifyRequest): unknown => {
    const roles = (getRoles as typeof rolesOfUser)(request)
    return isThenable(roles) ? roles.then(viewsOf) : viewsOf(roles)
  }
  return Object.assign(resolver, { [ROLES]: { table, hasGetter: getRoles !== rolesOfUser } })
}

/**
 * Makes a resolver from a table of roles. By default it reads `request.user.roles`, else
 * `request.user.role`. A role that is not in the table is ignored.
 *
 * @example
 * const resolve = fromRoles({ USER: 'member', ADMIN: 'admin' })
 * await app.register(fastifyViews, { views, resolve })
 */
export const fromRoles = makeResolver as unknown as FromRoles
