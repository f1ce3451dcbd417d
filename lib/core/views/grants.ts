import { boundedCache, getOrCreate, memoize, once } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { synchronous } from '../../util/rejections.js'
import { unique } from '../../util/values.js'
import type { Hierarchy, ViewSet } from '../rules/hierarchy.js'
import type { Callback, Defaults } from '../rules/rules.js'
import type { Member, ObjectShape } from '../schema/model.js'
import type { Grant, Granted, GrantRule, Variant } from './nodes.js'

const VARIANTS_PER_OBJECT = 64

export const NOTHING_GRANTED: Granted = new Map()

/** The `grant` and `loadGrant` rules of an object. It has several if it joins several models. */
export const grantRulesOf = memoize((shape: ObjectShape) =>
  distinctGrants(shape.defaults.flatMap(grantRuleIn))
)

export function grantRuleIn({
  grant,
  loadGrant,
  grants,
  scoped = false,
  needs
}: Defaults): GrantRule[] {
  const callback = grant ?? loadGrant
  const name = grant ? 'grant' : 'loadGrant'
  return callback ? [{ name, callback, views: grants, isScoped: scoped, needs }] : []
}

/** One rule for each function. Scoped rules all stay, because each has its own list of views. */
export function distinctGrants(rules: readonly GrantRule[]): GrantRule[] {
  const firstWith = (callback: Callback): number =>
    rules.findIndex((it) => it.callback === callback)
  return rules.filter(({ callback, isScoped }, index) => isScoped || firstWith(callback) === index)
}

/** The grants that add views for one member alone. They come from the schemas that declare it. */
export function unscopedGrantsOf({ declarations, owner }: Member): GrantRule[] {
  const rules = grantRulesOf(owner).filter(({ isScoped }) => !isScoped)
  if (rules.length === 0) return rules
  const own = declarations.flatMap(({ defaults }) => defaults.flat().flatMap(grantRuleIn))
  return rules.filter(({ callback }) => own.some((it) => it.callback === callback))
}

/** The variants of an object with a grant. Each is narrowed when a value first needs it. */
export function grantOf(
  rules: readonly GrantRule[],
  key: string,
  hierarchy: Hierarchy,
  grantable: readonly string[] | undefined,
  narrowWith: (granted: Granted) => Variant
): Grant {
  const variants = boundedCache<Variant>(VARIANTS_PER_OBJECT)
  const variantFor = (granted: Granted): Variant =>
    getOrCreate(variants, [...granted.values()].map((views) => views.key).join(), () =>
      narrowWith(granted)
    )
  const callbacks = unique(rules.map(({ callback }) => callback))
  const variant = (results: readonly unknown[]): Variant =>
    variantFor(grantedBy(rules, (callback) => results[callbacks.indexOf(callback)], hierarchy))
  const possible = once(() => possibleGrants(rules, hierarchy, grantable).map(variantFor))
  return { rules, callbacks, variant, possible, key, isScoped: rules.some((it) => it.isScoped) }
}

/** The results that documents assume: each view alone, all of them together, and none in a scope. */
export function possibleGrants(
  rules: readonly GrantRule[],
  hierarchy: Hierarchy,
  grantable = hierarchy.names
): Granted[] {
  const all = unique(rules.flatMap(({ views = grantable }) => views))
  const none = rules.some(({ isScoped }) => isScoped) ? [[]] : []
  return [...none, ...all.map((name) => [name]), all].map((names) => {
    const given = ({ views = grantable }: GrantRule): ViewSet =>
      hierarchy.hold(views.filter((name) => names.includes(name)))
    return new Map(rules.map((rule) => [rule.callback, given(rule)]))
  })
}

/** Checks what each grant function returned. */
export function grantedBy(
  rules: readonly GrantRule[],
  resultOf: (callback: Callback) => unknown,
  hierarchy: Hierarchy
): Granted {
  const viewsFrom = ({ name, callback, views: declared }: GrantRule): ViewSet => {
    const result = synchronous(resultOf(callback), name)
    const views = hierarchy.holdAtRunTime(result === false ? null : result, name)
    if (!declared || views.names.every((view) => declared.includes(view))) return views
    const source = `from ${name}: its model's "grants" does not list it`
    throw new errorCodes.FST_VIEWS_UNKNOWN_VIEW(source)
  }
  return new Map(rules.map((rule) => [rule.callback, viewsFrom(rule)]))
}
