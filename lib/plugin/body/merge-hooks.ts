import type { FastifyReply } from 'fastify'
import type { MergePlan, Operation } from '../../core/index.js'
import { once } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { problemAt, type Problem } from '../../util/problems.js'
import { isList, isObject, readProperty, type Dictionary } from '../../util/values.js'
import { stateOf, type PendingBody, type PendingPatch } from '../routes/request-state.js'
import { withHookChanges } from './hook-changes.js'
import { containersIn, isUntouched, Snapshot } from './snapshot.js'

// The application's hooks run before a merge. A hook that hashes or checks a field must not be
// skipped by the way in which a client writes its request.

/** Stands for every key, once a hook has listed the keys of a body or has replaced it. */
const EVERY_KEY = Symbol('every key')

/** The absent keys that have been looked for in each watched body. */
const searches = new WeakMap<object, Set<PropertyKey>>()

/** Wraps a body, so that it notes each key that a hook looks for and does not find. */
export function watched(body: object, onSearch?: () => void): object {
  const keys = new Set<PropertyKey>()
  const noted = (key: PropertyKey): PropertyKey => {
    if (key in body) return key
    keys.add(key)
    onSearch?.()
    return key
  }
  const proxy = new Proxy(body, {
    get: (target, key): unknown => Reflect.get(target, noted(key)),
    has: (target, key) => Reflect.has(target, noted(key)),
    deleteProperty: (target, key) => Reflect.deleteProperty(target, noted(key)),
    getOwnPropertyDescriptor: (target, key) => Reflect.getOwnPropertyDescriptor(target, noted(key)),
    ownKeys(target) {
      noted(EVERY_KEY)
      return Reflect.ownKeys(target)
    }
  })
  searches.set(proxy, keys)
  return proxy
}

/** Takes a JSON Patch from the `preValidation` hooks, and makes the body for the `preHandler` hooks. */
export function pendingPatchOf(
  reply: FastifyReply,
  operations: readonly Operation[]
): PendingPatch {
  const searched = [...(searches.get(reply.request.body as object) ?? [])].filter(
    (key) => typeof key === 'string' && key !== 'toJSON'
  )
  const isSearched = (pointer: string): boolean =>
    searched.some((name) => pointer === '' || pointer.split('/')[1] === escaped(String(name)))
  const isUnseen = ({ op, path, from }: Operation): boolean =>
    op !== 'test' && (isSearched(path) || (op === 'move' && isSearched(from)))
  if (operations.some(isUnseen)) throw new errorCodes.FST_VIEWS_PATCH_UNSEEN()
  // A hook that logs the body gets the operations, and so does not list its keys.
  const toJSON = { value: (): unknown => operations }
  // A hook may trip over the absence of a field that it has looked for.
  const holdBackError = (): void => {
    stateOf(reply).heldBackError ??= new errorCodes.FST_VIEWS_PATCH_UNSEEN()
  }
  return {
    operations,
    standIn: watched(Object.defineProperty({}, 'toJSON', toJSON), holdBackError)
  }
}

function escaped(name: string): string {
  return name.replaceAll('~', '~0').replaceAll('/', '~1')
}

/** Returns a function that throws if a JSON Patch changes a field for which a `preHandler` has looked. */
export function guardOfSearches(
  body: unknown,
  patch: PendingPatch | undefined
): (edit: MergePlan['edit']) => void {
  const keys = new Set(
    patch && (body === patch.standIn ? searches.get(patch.standIn) : [EVERY_KEY])
  )
  return ({ members, isChanged }) => {
    const isMissed = (key: PropertyKey): boolean =>
      key === EVERY_KEY || (members ? members.get(key as string)?.isChanged === true : isChanged)
    if ([...keys].some(isMissed)) throw new errorCodes.FST_VIEWS_PATCH_UNSEEN()
  }
}

/** The first value that `counts`, and that a validator has coerced to a scalar of another type. */
export function coercionIn(
  given: unknown,
  validated: unknown,
  counts: (value: unknown) => boolean,
  path: readonly string[] = []
): Problem | undefined {
  if (given === undefined || validated === undefined) return undefined
  if (!isObject(validated)) {
    const type = typeOf(validated)
    const isCoerced = typeOf(given) !== type && counts(given)
    return isCoerced ? problemAt(path, 'type', `must be ${type}`) : undefined
  }
  if (!isObject(given)) {
    return isList(validated) && counts(given) ? problemAt(path, 'type', 'must be array') : undefined
  }
  // An item that the filter has dropped leaves a gap.
  const entries = Object.entries(isList(given) ? given.filter((it) => it !== undefined) : given)
  for (const [key, item] of entries) {
    const problem = coercionIn(item, readProperty(validated, key), counts, [...path, key])
    if (problem) return problem
  }
  return undefined
}

function typeOf(value: unknown): string {
  return value === null ? 'null' : typeof value
}

/** Carries what the `preHandler` hooks did to the body over to the merged one. */
export function withHooks(
  after: unknown,
  { snapshot: before, filter, sent, patch }: PendingBody,
  validated: unknown,
  finish: (final: unknown) => unknown
): unknown {
  if (isUntouched(after, before)) return finish(validated)
  const outline = filter.outline(sent)
  const versions = { before, after: patch ? { ...(after as object) } : after, target: validated }
  const remaining = once(() => containersIn(after))
  const changes = finish(
    withHookChanges({ ...versions, outlines: [outline, outline], remaining, isMerged: true })
  )
  // A hook that deletes a field also stops its removal.
  const named = before instanceof Snapshot ? Object.keys(before.content) : []
  for (const key of named.filter((name) => !(name in Object(after)))) {
    Reflect.deleteProperty(changes as Dictionary, key)
  }
  return changes
}
