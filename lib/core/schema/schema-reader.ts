import { memoize } from '../../util/cache.js'
import { isList, isObject, type Dictionary } from '../../util/values.js'
import type { Hierarchy } from '../rules/hierarchy.js'
import { convert, type Direction, type Environment, type Libraries } from './library.js'
import type { Model } from './model.js'
import { parseSchema } from './parse.js'
import { References } from './references.js'
import { isMarked, someSchema } from './scan.js'

/** Answers questions about a schema of any library, with the shared schemas of one scope. */
export class SchemaReader implements Environment {
  readonly libraries: Libraries
  readonly documents: Environment['documents']

  /** `shared` is a list of schemas with an `$id`, or a table of schemas. */
  constructor(libraries: Libraries, shared: object = {}) {
    this.libraries = libraries
    this.documents = new Map(
      isList(shared)
        ? shared.map((schema) => [(schema as { $id: string }).$id, schema])
        : Object.entries(shared)
    )
  }

  toJsonSchema(schema: unknown, direction?: Direction): unknown {
    return convert(this.libraries, schema, direction)
  }

  /** Whether a schema has a mark, or refers into a marked document. Ajv would refuse either. */
  reachesMarks(schema: unknown): boolean {
    return (isObject(schema) || typeof schema === 'function') && this.#reachesMarks(schema)
  }

  readonly #reachesMarks = memoize((schema: object): boolean => {
    const references = new References(schema, this)
    const hasMarks = (start: unknown): boolean =>
      someSchema({ schema: start, scope: undefined }, references, isMarked)
    const ofReply = this.toJsonSchema(schema)
    if (hasMarks(ofReply)) return true
    const ofRequest = this.toJsonSchema(schema, 'request')
    if (ofRequest !== ofReply && hasMarks(ofRequest)) return true
    // `hasMarks` may add documents to `used`, and this loop visits them too.
    for (const document of references.used.values()) if (hasMarks(document)) return true
    return false
  })

  /** Whether a schema sets `keyword`, or has a property in `keys`. This is faster than parsing. */
  mentions(
    schema: unknown,
    keyword: 'readOnly' | 'writeOnly' | undefined,
    keys?: { has: (key: string) => boolean }
  ): boolean {
    const test = (inner: Dictionary): boolean =>
      (keyword !== undefined && inner[keyword] === true) ||
      (keys !== undefined && Object.keys(inner.properties ?? {}).some((key) => keys.has(key)))
    return someSchema({ schema, scope: undefined }, new References(schema, this), test)
  }

  /** Parses a schema that the plugin does not serve. Returns undefined if it is unreadable. */
  tryToParse(schema: unknown, hierarchy: Hierarchy | undefined): Model | undefined {
    try {
      return parseSchema(schema, new References(schema, this, 'ignore'), hierarchy)
    } catch {
      return undefined
    }
  }
}
