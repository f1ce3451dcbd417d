import { once, remember } from '../cache.js'
import { tooDeep } from '../depth.js'
import { errorCodes } from '../errors.js'
import type { ArrayNode, Node, ObjectNode } from '../narrow/nodes.js'
import { Overlays } from '../narrow/overlay.js'
import { isList, type Dictionary } from '../values.js'
import { grantingStep, later, unionStep, type Steps } from './dispatch.js'
import { extrasStep } from './extras.js'
import { generateObjectWriter } from './objects.js'
import { PlainSchemas, type Plain } from './plain.js'
import { readyFor, type Ready } from './ready.js'
import { isAsyncIterable, writeFailed, type Write } from './runtime.js'
import { scalarWriter, type FormatDate, type Stringifier } from './scalars.js'
import { isLong, isWide, wideWriter, writeLong } from './slices.js'
import { withinDepth } from './text.js'
import { writeUntyped } from './untyped.js'

/** Stands in an envelope's text where a stream of rows goes. JSON text never contains it. */
export const ROWS_GAP = '\0'

export interface CompilerOptions {
  stringifierOf: (schema: Dictionary) => Stringifier
  formatDate: FormatDate | undefined
}

/**
 * Makes the writer of each node when a value first reaches it. A plain node goes to
 * fast-json-stringify whole; any other gets a step that hands its plain parts over.
 */
export class Compiler implements Steps<string> {
  readonly #options: CompilerOptions
  readonly #plain: PlainSchemas
  readonly overlays = new Overlays()
  readonly nothing = { null: 'null', object: '{}' }
  readonly #writers = new WeakMap<Node, Write>()
  readonly #branches = new WeakMap<Node, Write>()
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

  /** The schema of a scalar that the stringifier writes with no step in front. */
  scalarOf(node: Node): Dictionary | undefined {
    const plain = node.kind === 'scalar' || node.kind === 'union' ? this.#plain.of(node) : undefined
    return plain?.height === 0 ? plain.schema : undefined
  }

  readyFor(node: Node): Ready {
    return readyFor(node, this.scalarOf(node))
  }

  stepOf(node: Node): Write {
    return this.#writers.get(node) ?? remember(this.#writers, node, () => this.#make(node))
  }

  /** The switch calls an object's own step directly, which beats going through the stringifier. */
  branchOf(node: Node): Write {
    const isDirect = !this.#unmasked && node.kind === 'object' && this.#plain.of(node)
    return isDirect ? remember(this.#branches, node, () => this.#object(node)) : this.stepOf(node)
  }

  #make(node: Node): Write {
    const unmasked = this.#unmasked
    const plain = this.#plain.of(node)
    if (!unmasked) return plain ? this.#direct(plain) : this.#step(node)
    if (plain?.height === 0) return unmasked.stepOf(node)
    const [whole, step] = [later(unmasked, node), this.#step(node)]
    return (value, context, depthLeft, mask, parent) =>
      (mask ? step : whole)(value, context, depthLeft, mask, parent)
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
        return unionStep(node, this)
      case 'object':
        return node.grant ? grantingStep(node.grant, this) : this.#object(node)
      case 'payload':
        return this.#payload(node.inner)
    }
  }

  #payload(inner: Node): Write {
    const write = later(this, inner)
    return (value, context, depthLeft, mask, parent) => {
      const isRows = isAsyncIterable(value) && inner.kind !== 'hidden'
      const json = isRows ? ROWS_GAP : write(value, context, depthLeft, mask, parent)
      if (json === undefined) throw new errorCodes.FST_VIEWS_ROOT_HIDDEN()
      return json
    }
  }

  #array({ prefix, items }: ArrayNode): Write {
    const positions = prefix.map((edge) => later(this, edge.node))
    let writeItem: Write | undefined
    const writeList: Write = (value, context, depthLeft, mask, parent) => {
      if (depthLeft <= 0) throw tooDeep()
      if (value === null || value === undefined) return '[]'
      if (!isList(value)) throw writeFailed('a value is no array')
      let json = ''
      for (let index = 0; index < value.length; index++) {
        const write =
          index < positions.length
            ? positions[index]
            : (writeItem ??= items && this.stepOf(items.node))
        if (!write) throw writeFailed('a tuple has too many items')
        const text = write(value[index], context, depthLeft - 1, mask, parent)
        if (text !== undefined) json += (json === '' ? '[' : ',') + text
        else if (index < positions.length) return undefined
      }
      return json === '' ? '[]' : json + ']'
    }
    if (positions.length > 0) return writeList
    const inSlices: Write = (rows, ...rest) =>
      writeLong(rows as unknown[], (slice) => writeList(slice, ...rest))
    return (value, context, depthLeft, mask, parent) =>
      (isLong(value) ? inSlices : writeList)(value, context, depthLeft, mask, parent)
  }

  #object(node: ObjectNode): Write {
    if (!isWide(node)) return this.#generated(node)
    const whole = once(() => this.#generated(node))
    return wideWriter(
      node,
      (slice) => later(this, slice),
      (...given) => whole()(...given)
    )
  }

  #generated(node: ObjectNode): Write {
    return generateObjectWriter(node, {
      readyFor: (inner) => this.readyFor(inner),
      writerOf: (inner) => this.stepOf(inner),
      rest: node.catchAlls.length > 0 ? extrasStep(node, this, addMember) : undefined,
      isMasked: this.#unmasked !== undefined
    })
  }
}

function addMember(json: string, key: string, text: string): string {
  return `${json},${JSON.stringify(key)}:${text}`
}
