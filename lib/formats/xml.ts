import XmlBuilder from 'fast-xml-builder'
import type { Format } from '../../types/format.js'
import { getOrCreate } from '../util/cache.js'
import { checkOptions, mustBe } from '../util/options.js'
import { isList, type Dictionary } from '../util/values.js'

/** The options of `xml`. */
export interface XmlOptions {
  /** The name of the outermost element. Default: `'response'`. */
  root?: string
  /** The name of each element of an array. Default: `'item'`. */
  item?: string
}

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'

/** The XML names that every parser accepts. A colon is left out, as it would need a namespace. */
const NAME =
  /^[A-Za-z_\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u00ff][\w.\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u00ff-]*$/
const FORBIDDEN = /[^\t\n\r\u0020-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu
const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' }

/** Parsers normalize a bare carriage return anywhere, and any white space in an attribute. */
const IN_TEXT = /[&<>\r]/g
const IN_ATTRIBUTE = /[&<>"\t\n\r]/g

function escape(text: string, special: RegExp): string {
  return text
    .replace(FORBIDDEN, '\ufffd')
    .replace(special, (character) => ENTITIES[character] ?? `&#${character.charCodeAt(0)};`)
}

/**
 * XML, for a client whose `Accept` prefers `application/xml` or `text/xml`. Null becomes
 * `nil="true"`, a key that is not an XML name becomes `<entry key="…">`, and a character that XML
 * forbids becomes U+FFFD.
 *
 * @example
 * await app.register(fastifyViews, { views, formats: [xml({ root: 'users', item: 'user' })] })
 */
export function xml(options: XmlOptions = {}): Format {
  const name = mustBe(
    'an XML name without a colon',
    (value) => typeof value === 'string' && NAME.test(value)
  )
  checkOptions('xml', options, { root: name, item: name })
  const { root = 'response', item = 'item' } = options

  const childrenOf = (value: unknown): Dictionary[] => {
    if (isList(value)) return value.map((inner) => elementOf(item, inner))
    if (typeof value !== 'object') {
      return [{ '#text': escape((value as string | number).toString(), IN_TEXT) }]
    }
    return Object.entries(value ?? {}).map(([key, inner]) => elementOf(key, inner))
  }
  const elementOf = (key: string, value: unknown): Dictionary => {
    const isName = NAME.test(key)
    const attributes = {
      ...(!isName && { key: escape(key, IN_ATTRIBUTE) }),
      ...(value === null && { nil: 'true' })
    }
    return { [isName ? key : 'entry']: childrenOf(value), ':@': attributes }
  }

  const builders = new Map<number, InstanceType<typeof XmlBuilder>>()
  return {
    mediaType: ['application/xml', 'text/xml'],
    serialize(value, { indent }) {
      const builder = getOrCreate(builders, indent, () => makeBuilder(indent))
      return DECLARATION + builder.build([elementOf(root, value)])
    }
  }
}

function makeBuilder(indent: number): InstanceType<typeof XmlBuilder> {
  return new XmlBuilder({
    preserveOrder: true,
    ignoreAttributes: false,
    attributeNamePrefix: '',
    suppressBooleanAttributes: false,
    suppressEmptyNode: true,
    processEntities: false,
    // The plugin's maxDepth has already been applied.
    maxNestedTags: Infinity,
    format: indent > 0,
    indentBy: ' '.repeat(indent)
  })
}
