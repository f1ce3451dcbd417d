import { isFunction, mustBe, oneOf, orFunction } from '../../util/options.js'
import { isDictionary, isList, isTable, isTextOrTexts } from '../../util/values.js'
import { NAMINGS } from '../rules/naming.js'
import { isMixin } from '../schema/mixin-target.js'

const MAX_INDENT = 10

function isIntegerIn(value: unknown, least: number, most: number): boolean {
  return typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most
}

const isIndent = (value: unknown): boolean => isIntegerIn(value, 0, MAX_INDENT)

/** The option checks that writers, readers, the plugin and routes share. */
export const checks = {
  function: isFunction,
  boolean: mustBe('true or false', (value) => typeof value === 'boolean'),
  references: mustBe(
    'a list of schemas with an $id, or a table of schemas',
    (value) =>
      isTable(value) ||
      (isList(value) && value.every((item) => isDictionary(item) && typeof item.$id === 'string'))
  ),
  mixins: mustBe('a list made with views.mixin', (value) => isList(value) && value.every(isMixin)),
  naming: orFunction(oneOf(...Object.keys(NAMINGS))),
  maxDepth: mustBe('a positive integer', (value) => isIntegerIn(value, 1, Infinity)),
  paths: mustBe('a path spec or a list of them', isTextOrTexts),
  onForbidden: oneOf('strip', 'reject'),
  indent: orFunction(mustBe(`an integer from 0 to ${MAX_INDENT}, or a function`, isIndent))
}

/** The number of spaces that an `indent` option gives for one call. */
export function spacesOf(indent: unknown, context: unknown): number {
  const spaces =
    typeof indent === 'function' ? (indent as (context: unknown) => unknown)(context) : indent
  return typeof spaces === 'number' && spaces >= 1 ? Math.min(Math.trunc(spaces), MAX_INDENT) : 0
}
