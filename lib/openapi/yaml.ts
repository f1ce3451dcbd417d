import { isDictionary, isList, unicodeEscape } from '../core/values.js'

const PLAIN = /^[A-Za-z_/][\w/.{}-]*$|^\d+\.\d+\.\d+$/
const RESERVED = /^(true|false|null|yes|no|on|off|y|n)$/i

/** JSON's spelling of a scalar is also YAML's, once the characters that YAML forbids are escaped. */
function scalar(value: unknown): string {
  if (typeof value === 'string' && PLAIN.test(value) && !RESERVED.test(value)) return value
  return JSON.stringify(value).replace(
    /[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g,
    unicodeEscape
  )
}

/** Writes JSON data as YAML. @fastify/swagger's own writer takes only the document that it made. */
export function toYaml(value: unknown, margin = ''): string {
  const entries = isList(value)
    ? value.map((item) => ['-', item] as const)
    : Object.entries(value as object).map(
        ([key, item]) => [`${scalar(key)}:`, item as unknown] as const
      )
  return entries
    .map(([label, item]) => {
      const isFilled = (isList(item) || isDictionary(item)) && Object.keys(item).length > 0
      return `${margin}${label}${isFilled ? `\n${toYaml(item, `${margin}  `)}` : ` ${scalar(item)}\n`}`
    })
    .join('')
}
