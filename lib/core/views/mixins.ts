import type { Mixin } from '../../../types/options.js'
import { errorCodes } from '../../util/errors.js'
import { checkOptions, mustBe } from '../../util/options.js'
import { quote, suggest } from '../../util/suggest.js'
import { isList, isTable, isTextOrTexts } from '../../util/values.js'
import type { Hierarchy } from '../rules/hierarchy.js'
import { parseMark, type Mark } from '../rules/rules.js'
import type { Environment } from '../schema/library.js'
import { parseTarget, type MixinTarget } from '../schema/mixin-target.js'

/** A mixin whose rules and options have been checked. */
export interface ParsedMixin {
  mixin: Mixin
  target: MixinTarget
  /** The rules that override the model, by field key. */
  rules: ReadonlyMap<string, Mark>
  order: readonly string[]
}

export function parseMixin(
  mixin: Mixin,
  environment: Environment,
  hierarchy: Hierarchy
): ParsedMixin {
  const invalid = (problem: string): Error => new errorCodes.FST_VIEWS_INVALID_MIXIN(problem)
  const { rules, options } = mixin
  if (!isTable(rules)) throw invalid('expected { key: rules }')
  checkOptions('views.mixin', options, {
    order: mustBe('a list of keys', (value) => isList(value) && isTextOrTexts(value))
  })
  const target = parseTarget(mixin.target, environment, hierarchy)
  const { keys } = target
  if (keys.length === 0) throw invalid('its target must be an object with fields, or refer to one')
  const order = options.order ?? []
  for (const key of [...Object.keys(rules), ...order]) {
    if (!keys.includes(key)) {
      throw invalid(`its target has no key ${quote(key)}. ${suggest(key, keys)}`)
    }
  }
  const marks = Object.entries(rules).map(
    ([key, raw]) => [key, parseMark(raw, hierarchy, `the mixin's ${quote(key)}`)] as const
  )
  return { mixin, target, rules: new Map(marks), order }
}
