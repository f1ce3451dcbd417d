import { getOrCreate } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { placeOf, quote } from '../../util/suggest.js'
import { isDictionary, isObject, type Dictionary } from '../../util/values.js'
import { FIELD, MODEL } from './keywords.js'
import type { Environment } from './library.js'
import { withoutOwnCopies } from './restore-marks.js'
import { DEFINITIONS, subschemas, vendorObjectsOf } from './subschemas.js'

/** A schema that references are resolved against, linked to the scopes around it. */
export interface Scope {
  schema: Dictionary
  /** The absolute form of the nearest `$id`. */
  base: string
  /** Whether `#` refers to this schema. If not, the scope only provides definitions. */
  isResource: boolean
  parent: Scope | undefined
}

/** A schema, and the scope around it. */
export interface Located {
  schema: unknown
  scope: Scope | undefined
}

export interface Target extends Located {
  /** The key under `$defs` that the reference named. */
  name?: string | undefined
  /** Whether the target encloses the reference. */
  isAncestor?: boolean
}

/**
 * What to do with a `$ref` that cannot be resolved.
 *
 * - `ignore` treats it as any value. The fields of a mixin's target may refer to the larger schema
 *   that the target was taken from, and only the target's own keys matter.
 * - `keep` leaves it to the route's validator. This is for an unmarked body, whose validator may
 *   know schemas that Fastify was never given.
 */
type OnUnknown = 'refuse' | 'ignore' | 'keep'

/** Replaces a `$ref` that is left to the validator. Its value is the reference. */
export const UNKNOWN_REFERENCE = 'x-views-unknown-ref'
export const DYNAMIC_REFERENCES = ['$dynamicRef', '$recursiveRef']
const ROOT_BASE = 'schema://root/'

function absolute(id: string, base: string): string {
  const address = URL.canParse(id, base) ? new URL(id, base).href : id
  return address.replace(/#\/?$/, '')
}

function idOf(schema: Dictionary): string | undefined {
  return typeof schema.$id === 'string' && !schema.$id.startsWith('#') ? schema.$id : undefined
}

/** The scope for what is inside `schema`. */
export function enter(schema: Dictionary, parent: Scope | undefined): Scope {
  const id = idOf(schema)
  const isResource = id !== undefined || !parent
  if (!isResource && !DEFINITIONS.some((keyword) => keyword in schema)) return parent
  const outerBase = parent?.base ?? ROOT_BASE
  const base = id === undefined ? outerBase : absolute(id, outerBase)
  return { schema, base, isResource, parent }
}

/** Resolves a `$ref`, within its own schema or among the shared schemas. */
export class References {
  /** The shared schemas that references have been resolved to, by key. */
  used = new Map<string, unknown>()
  readonly environment: Environment
  readonly onUnknown: OnUnknown
  #indexes: Map<unknown, Map<string, Located>> | undefined
  readonly #root: unknown
  #keysByAddress: Map<string, string> | undefined

  constructor(root: unknown, environment: Environment, onUnknown: OnUnknown = 'refuse') {
    this.environment = environment
    this.onUnknown = onUnknown
    this.#root = root
  }

  /** A resolver for another schema that this one depends on. Both share `used`. */
  forRoot(root: unknown): References {
    return Object.assign(new References(root, this.environment), { used: this.used })
  }

  resolve(reference: string, scope: Scope): Target | undefined {
    const hash = reference.indexOf('#')
    const id = hash < 0 ? reference : reference.slice(0, hash)
    const fragment = hash < 0 ? '' : reference.slice(hash + 1)
    const resource = id === '' ? undefined : this.#findResource(id, scope)
    const local = id === '' ? this.#resolveLocal(fragment, scope) : undefined
    const target = resource ? this.#descend(resource, fragment) : local
    // Ajv also finds a document whose `$id` has a fragment, such as `#user`, by that whole `$id`.
    const found = target ?? this.#findDocument(reference, scope)
    if (found || this.onUnknown === 'refuse') return found
    // Record the miss, so that this model is not reused in a scope that has the schema.
    this.used.set(id, undefined)
    return { schema: this.onUnknown === 'ignore' || { [UNKNOWN_REFERENCE]: reference }, scope }
  }

  /** Like `resolve`, but throws if there is no such schema. */
  follow(reference: unknown, scope: Scope, path: string): Target {
    const target = typeof reference === 'string' && this.resolve(reference, scope)
    if (target) return target
    throw new errorCodes.FST_VIEWS_UNRESOLVED_REFERENCE(quote(reference), placeOf(path))
  }

  #findDocument(id: string, { base }: Scope): Target | undefined {
    const { documents } = this.environment
    const keyAt = (from: string): string | undefined => {
      this.#keysByAddress ??= new Map([...documents.keys()].map((k) => [absolute(k, ROOT_BASE), k]))
      return this.#keysByAddress.get(absolute(id, from))
    }
    // Most references are a document's exact key, so no address needs to be parsed for them.
    const key = documents.has(id) ? id : (keyAt(base) ?? keyAt(ROOT_BASE))
    return key === undefined ? undefined : { schema: this.#use(key), scope: undefined, name: key }
  }

  /** Tries the innermost scope first, so that an embedded schema keeps its own `#/$defs/…`. */
  #resolveLocal(fragment: string, start: Scope): Target | undefined {
    const namesDefinition = DEFINITIONS.includes(fragment.split('/')[1] ?? '')
    for (let scope: Scope | undefined = start; scope; scope = scope.parent) {
      if (!scope.isResource && !namesDefinition) continue
      const ancestor = { schema: scope.schema, scope: scope.parent, isAncestor: true }
      const target = this.#descend(ancestor, fragment)
      if (target) return target
    }
    return undefined
  }

  #findResource(id: string, start: Scope): Target | undefined {
    const addresses = [absolute(id, start.base), absolute(id, ROOT_BASE)]
    let outermost = start
    for (let scope: Scope | undefined = start; scope; scope = scope.parent) {
      outermost = scope
      if (idOf(scope.schema) !== undefined && addresses.includes(scope.base)) {
        return { schema: scope.schema, scope: scope.parent, isAncestor: true }
      }
      const { $defs } = scope.schema
      const sibling = isDictionary($defs) && Object.hasOwn($defs, id) ? $defs[id] : undefined
      if (isDictionary(sibling) && sibling.$id === id) return { schema: sibling, scope }
    }
    const shared = this.#findDocument(id, start)
    if (shared) return shared
    const findIn = (document: unknown): Located | undefined => {
      const index = this.#index(document)
      return addresses.map((address) => index.get(address)).find(Boolean)
    }
    const inline = findIn(outermost.schema) ?? findIn(this.#root)
    if (inline) return inline
    const containing = [...this.environment.documents].find(([, document]) => findIn(document))
    return containing && findIn(this.#use(containing[0]))
  }

  #use(key: string): unknown {
    const document = this.environment.documents.get(key)
    this.used.set(key, document)
    return document
  }

  #descend(resource: Target, fragment: string): Target | undefined {
    if (fragment === '' || fragment === '/') return resource
    if (!fragment.startsWith('/')) {
      return this.#index(resource.schema, resource.scope).get(`#${fragment}`)
    }
    const steps: string[] = []
    let { schema, scope } = resource
    for (const spelling of fragment.slice(1).split('/')) {
      if (isDictionary(schema)) schema = withoutOwnCopies(schema)
      const parent = isObject(schema) ? schema : {}
      // Ajv decodes a step, and fast-json-stringify takes it as it is written.
      const step = [decodeStep(spelling), spelling].find((key) => Object.hasOwn(parent, key))
      if (step === undefined) return undefined
      steps.push(step)
      if (isDictionary(schema)) scope = enter(schema, scope)
      schema = (schema as Dictionary)[step]
    }
    const name = DEFINITIONS.includes(steps.at(-2) ?? '') ? steps.at(-1) : undefined
    return { schema, scope, name }
  }

  /** Every `$id` and anchor inside a document. */
  #index(document: unknown, around?: Scope): Map<string, Located> {
    this.#indexes ??= new Map()
    return getOrCreate(this.#indexes, document, () => {
      const index = new Map<string, Located>()
      const visited = new Set<Dictionary>()
      const visit = (given: Dictionary, scope: Scope | undefined): void => {
        const schema = withoutOwnCopies(given)
        if (visited.has(schema)) return
        visited.add(schema)
        const inner = enter(schema, scope)
        const anchors = [schema.$anchor, schema.$dynamicAnchor].map((name) =>
          typeof name === 'string' ? `#${name}` : undefined
        )
        for (const key of [idOf(schema) === undefined ? schema.$id : inner.base, ...anchors]) {
          if (typeof key !== 'string') continue
          const known = index.get(key)?.schema
          if (!isDictionary(known) || rank(schema) > rank(known)) index.set(key, { schema, scope })
        }
        for (const child of [...subschemas(schema), ...vendorObjectsOf(schema)]) visit(child, inner)
      }
      if (isDictionary(document)) visit(document, around)
      return index
    })
  }
}

/**
 * Ranks copies of a schema that share an `$id`. A model mark belongs to the schema itself, so a
 * copy with one ranks higher. A field mark belongs to a single use, so a copy with one ranks lower.
 */
function rank(schema: Dictionary): number {
  return (MODEL in schema ? 2 : 0) + (FIELD in schema ? 0 : 1)
}

function decodeStep(step: string): string {
  const decoded = step.replace(/(%[0-9a-f]{2})+/gi, (bytes) =>
    Buffer.from(bytes.replaceAll('%', ''), 'hex').toString()
  )
  return decoded.replaceAll('~1', '/').replaceAll('~0', '~')
}
