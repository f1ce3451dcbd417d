import dependencies from '../util/dependencies.cjs'
import { unicodeEscape } from '../util/values.js'

/** Names, paths and versions, which need no quotes unless they spell a word such as `yes`. */
const SIMPLE = /^[A-Za-z_/][\w/.{}-]*$|^\d+\.\d+\.\d+$/

/** Characters that YAML 1.1 forbids or reads as line breaks, and that `yaml` does not escape. */
const UNPRINTABLE = /[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g

/**
 * Writes JSON data as YAML without anchors, so that YAML 1.1 and 1.2 parsers read the same strings.
 * @fastify/swagger's own YAML writer only works on the document that it generated.
 */
export function toYaml(value: unknown): string {
  const { Document, visit } = dependencies.yaml()
  const document = new Document(value, { compat: 'yaml-1.1', aliasDuplicateObjects: false })
  visit(document, {
    Scalar(_key, scalar) {
      if (typeof scalar.value === 'string' && !SIMPLE.test(scalar.value)) {
        scalar.type = 'QUOTE_DOUBLE'
      }
    }
  })
  return document.toString({ doubleQuotedAsJSON: true }).replace(UNPRINTABLE, unicodeEscape)
}
