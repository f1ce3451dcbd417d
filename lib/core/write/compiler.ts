import { remember } from '../cache.js'
import { tooDeep } from '../depth.js'
import { errorCodes } from '../errors.js'
import {
  nullableInner,
  restricts,
  type ArrayNode,
  type Conditional,
  type Grant,
  type Node,
  type ObjectNode,
  type UnionNode
} from '../narrow/nodes.js'
import { Overlays } from '../narrow/overlay.js'
import { elementAt, isDictionary, isList, unwrap, type Dictionary } from '../values.js'
import { generateObjectWriter, type WriteRest } from './objects.js'
import { PlainSchemas, type Plain } from './plain.js'
import { holds, synchronous, writeFailed, type Write } from './runtime.js'
import { scalarWriter, type FormatDate, type Stringifier } from './scalars.js'
import { withinDepth } from './text.js'
import { hasJsonForm, isContainer, writeUntyped } from './untyped.js'

/** Stands in an envelope's text where a stream of rows goes. JSON text never contains it. */
export const ROWS_GAP = '\0'

export interface CompilerOptions {
  stringifierOf: (schema: Dictionary) => Stringifier
  formatDate: FormatDate | undefined
}

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return isDictionary(value) && Symbol.asyncIterator in value
}

/**
 * Makes the writer of each node when a value first reaches it. A plain node goes to
 * fast-json-stringify whole; any other gets a step that hands its plain parts over.
 */
export class Compiler {
  readonly #options: CompilerOptions
  readonly #plain: PlainSchemas
  readonly #overlays = new Overlays()
  readonly #writers = new WeakMap<Node, Write>()
  /** Given for the writers that take a mask: they hand a value without one back to it. */
  readonly #unmasked: Compiler | undefined
  #masked: Compiler | undefined

  constructor(options: CompilerOptions, unmasked?: Compiler) {
    this.#options = options
    this.#unmasked = unmasked
    this.#plain = unmasked ? unmasked.#plain : new PlainSchemas(options.formatDate !== undefined)
  }

  /** One set of writers serves every mask, so no selection makes anything compile. */
  get masked(): Compiler {
    return (this.#masked ??= new Compiler(this.#options, this))
  }

  plainOf(node: Node): Plain | undefined {
    return this.#plain.of(node)
  }

  writerOf(node: Node): Write {
    return this.#writers.get(node) ?? remember(this.#writers, node, () => this.#make(node))
  }

  #make(node: Node): Write {
    const unmasked = this.#unmasked
    const plain = this.#plain.of(node)
    if (!unmasked) return plain ? this.#direct(plain) : this.#step(node)
    if (plain?.height === 0) return unmasked.writerOf(node)
    const [whole, step] = [unmasked.#later(node), this.#step(node)]
    return (value, context, depthLeft, mask, parent) =>
      (mask ? step : whole)(value, context, depthLeft, mask, parent)
  }

  /** Compiles on the first call, which also ends the cycle in a recursive model. */
  #later(node: Node): Write {
    let write: Write | undefined
    return (value, context, depthLeft, mask, parent) =>
      (write ??= this.writerOf(node))(value, context, depthLeft, mask, parent)
  }

  #direct({ schema, height }: Plain): Write {
    const stringify = this.#options.stringifierOf(schema)
    if (height === 0) return stringify
    return (value, _context, depthLeft) =>
      height <= depthLeft ? stringify(value) : withinDepth(stringify(value), depthLeft)
  }

  #step(node: Node): Write {
    switch (node.kind) {
      case 'hidden':
        return () => undefined
      case 'any':
        return (value, _context, depthLeft, mask) => writeUntyped(value, depthLeft, mask)
      case 'scalar':
        return scalarWriter(node, this.#options.stringifierOf, this.#options.formatDate)
      case 'array':
        return this.#array(node)
      case 'union':
        return this.#union(node)
      case 'object':
        return node.grant ? this.#granting(node.grant) : this.#object(node)
      case 'payload':
        return this.#payload(node.inner)
    }
  }

  #payload(inner: Node): Write {
    const write = this.#later(inner)
    return (value, context, depthLeft, mask, parent) => {
      const isRows = isAsyncIterable(value) && inner.kind !== 'hidden'
      const json = isRows ? ROWS_GAP : write(value, context, depthLeft, mask, parent)
      if (json === undefined) throw new errorCodes.FST_VIEWS_ROOT_HIDDEN()
      return json
    }
  }

  #array({ prefix, items }: ArrayNode): Write {
    const positions = prefix.map((edge) => this.#later(edge.node))
    const writeItem = items && this.#later(items.node)
    return (value, context, depthLeft, mask, parent) => {
      if (depthLeft <= 0) throw tooDeep()
      if (value === null || value === undefined) return '[]'
      if (!isList(value)) throw writeFailed('a value is no array')
      let json = ''
      for (let index = 0; index < value.length; index++) {
        const write = index < positions.length ? positions[index] : writeItem
        if (!write) throw writeFailed('a tuple has too many items')
        const text = write(value[index], context, depthLeft - 1, mask, parent)
        if (text !== undefined) json += (json === '' ? '[' : ',') + text
        else if (index < positions.length) return undefined
      }
      return json === '' ? '[]' : json + ']'
    }
  }

  #conditional({ node, conditions }: Conditional, write = this.#later(node)): Write {
    if (conditions.length === 0) return write
    return (value, context, depthLeft, mask, parent) =>
      holds(conditions, parent, context)
        ? write(value, context, depthLeft, mask, parent)
        : undefined
  }

  #union(node: UnionNode): Write {
    const inner = nullableInner(node)
    if (inner) {
      const write = this.#conditional(inner)
      return (value, context, depthLeft, mask, parent) =>
        value === null || value === undefined
          ? 'null'
          : write(value, context, depthLeft, mask, parent)
    }
    const chooser = node.chooser()
    const writers = node.branches.map((branch) => this.#conditional(branch))
    const choose: Write = (value, context, depthLeft, mask, parent) => {
      const fit = chooser.choose(value, depthLeft)
      const first = fit[0]
      if (first === undefined) throw new errorCodes.FST_VIEWS_NO_BRANCH()
      const isUnwrapped = elementAt(node.branches, first).node.kind === 'array' && !isList(value)
      const source = isUnwrapped ? unwrap(value) : value
      if (fit.length === 1) {
        return elementAt(writers, first)(source, context, depthLeft, mask, parent)
      }
      const combined = this.#overlays.combine(fit.map((id) => elementAt(node.branches, id)))
      return this.#conditional(combined, this.writerOf(combined.node))(
        source,
        context,
        depthLeft,
        mask,
        parent
      )
    }
    const tag = chooser.tag()
    if (!tag) return choose
    const { key } = tag
    const byTag = new Map(
      [...tag.branchByValue].map(([value, id]) => [value, elementAt(writers, id)])
    )
    return (value, context, depthLeft, mask, parent) => {
      const isData = isDictionary(value) && value.toJSON === undefined
      return ((isData ? byTag.get(value[key]) : undefined) ?? choose)(
        value,
        context,
        depthLeft,
        mask,
        parent
      )
    }
  }

  #granting({ callbacks, variant }: Grant): Write {
    const [only] = callbacks.length === 1 ? callbacks : []
    // Keyed by a view's name or by nothing, so it has a bound.
    const bySimpleResult = new Map<unknown, Write>()
    return (value, context, depthLeft, mask, parent) => {
      if (value === null || value === undefined) return '{}'
      let write: Write | undefined
      if (only) {
        const given = only(value, context)
        const result = isList(given) && given.length <= 1 ? given[0] : given
        write = bySimpleResult.get(result)
        if (!write) {
          write = this.writerOf(variant([synchronous(result, 'grant')]))
          if (!isContainer(result)) bySimpleResult.set(result, write)
        }
      } else {
        write = this.writerOf(
          variant(callbacks.map((grant) => synchronous(grant(value, context), 'grant')))
        )
      }
      return write(value, context, depthLeft, mask, parent)
    }
  }

  #object(node: ObjectNode): Write {
    const scalarOf = (inner: Node): Dictionary | undefined => {
      const plain = this.#plain.of(inner)
      return plain?.height === 0 ? plain.schema : undefined
    }
    return generateObjectWriter(node, {
      scalarOf,
      writerOf: (inner) => this.#later(inner),
      rest: node.catchAlls.length > 0 ? this.#rest(node) : undefined,
      isMasked: this.#unmasked !== undefined
    })
  }

  #rest(node: ObjectNode): WriteRest {
    const hidesSomething = restricts(node)
    return (source, original, context, depthLeft, mask) => {
      // The elements of an array, or the characters of JSON text, would go out as extra keys.
      if (hidesSomething && !isDictionary(source)) throw writeFailed('a value is no object')
      let json = ''
      for (const key of Object.keys(source)) {
        const rule = node.reserved.has(key) ? undefined : this.#overlays.catchAll(node, key)
        if (!rule || rule.node.kind === 'hidden') continue
        const inner = node.isOutside ? mask : mask?.child(key)
        if (inner === false || !holds(rule.conditions, original, context)) continue
        const value = source[key]
        if (!hasJsonForm(value) || (inner?.isPartial && !node.isOutside && !isContainer(value))) {
          continue
        }
        const text = this.writerOf(rule.node)(value, context, depthLeft, inner, original)
        if (text !== undefined) json += `,${JSON.stringify(key)}:${text}`
      }
      return json
    }
  }
}
