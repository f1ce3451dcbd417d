import type { Naming } from '../../../types/options.js'
import { errorCodes } from '../../util/errors.js'
import { quote } from '../../util/suggest.js'

/** Makes a function that changes the case of a key. A prefix, as in `_id` or `$type`, is kept. */
function caseConverter(join: (words: string[]) => string): (key: string) => string {
  return (key) => {
    const [, prefix = '', rest = ''] = /^([_$@-]*)(.*)$/su.exec(key) ?? []
    const words = rest
      .replace(/([\p{Ll}\p{N}])(\p{Lu})/gu, '$1_$2')
      .replace(/(\p{Lu})(\p{Lu}\p{Ll})/gu, '$1_$2')
      .split(/[_\s-]+/u)
      .filter((word) => word !== '')
    return prefix + join(words.map((word) => word.toLowerCase()))
  }
}

function capitalize(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1)
}

export const NAMINGS = {
  snake_case: caseConverter((words) => words.join('_')),
  'kebab-case': caseConverter((words) => words.join('-')),
  PascalCase: caseConverter((words) => words.map(capitalize).join('')),
  camelCase: caseConverter(([first = '', ...rest]) => first + rest.map(capitalize).join(''))
}

export function applyNaming(key: string, naming: Naming | undefined): string {
  if (naming === undefined) return key
  const name: unknown = (typeof naming === 'function' ? naming : NAMINGS[naming])(key)
  if (typeof name === 'string') return name
  const problem = `it did not return a string for ${quote(key)}`
  throw new errorCodes.FST_VIEWS_INVALID_OPTION('naming', problem)
}
