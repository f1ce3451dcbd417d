import type { Naming } from '../../../types/options.js'
import { errorCodes } from '../errors.js'
import { quote } from '../suggest.js'

/** Respells the words of a key. Leading signs, as in `_id` and `$type`, stay. */
function respelling(join: (words: string[]) => string): (key: string) => string {
  return (key) => {
    const [, lead = '', rest = ''] = /^([_$@-]*)(.*)$/su.exec(key) ?? []
    const words = rest
      .replace(/([\p{Ll}\p{N}])(\p{Lu})/gu, '$1_$2')
      .replace(/(\p{Lu})(\p{Lu}\p{Ll})/gu, '$1_$2')
      .split(/[_\s-]+/u)
      .filter((word) => word !== '')
    return lead + join(words.map((word) => word.toLowerCase()))
  }
}

function capitalize(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1)
}

export const NAMINGS = {
  snake_case: respelling((words) => words.join('_')),
  'kebab-case': respelling((words) => words.join('-')),
  PascalCase: respelling((words) => words.map(capitalize).join('')),
  camelCase: respelling(([first = '', ...rest]) => first + rest.map(capitalize).join(''))
}

export function spell(key: string, naming: Naming | undefined): string {
  if (naming === undefined) return key
  const name: unknown = (typeof naming === 'function' ? naming : NAMINGS[naming])(key)
  if (typeof name === 'string') return name
  throw new errorCodes.FST_VIEWS_INVALID_OPTION('naming', `it gave no string for ${quote(key)}`)
}
