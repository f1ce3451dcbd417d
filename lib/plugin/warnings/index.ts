import type { Warning } from '../../../types/report.js'
import { once } from '../../util/cache.js'
import type { CompiledSchema } from '../../core/engine/compiled-schema.js'
import { errorCodes } from '../../util/errors.js'
import { findSlots, mentions, tryToParse } from '../../core/schema/inspect.js'
import type { Model } from '../../core/schema/model.js'
import type { Documents } from '../../core/schema/references.js'
import { reachesMarks } from '../../core/schema/scan.js'
import { quote } from '../../util/suggest.js'
import type { Dictionary } from '../../util/values.js'
import type { ViewSet } from '../../core/rules/hierarchy.js'
import { Visibility, type Caller, type Direction } from '../../core/views/visibility.js'
import { auditedMethods, type ListedRoute } from '../routes/inventory.js'
import { declaredIn, REQUEST_PARTS, responsesOf } from '../routes/route-schemas.js'
import { nameOfRoute, type Registration, type Route, type RouteSite } from '../routes/route.js'
import { patchDefaults, unwritableFields } from './bodies.js'
import { fieldsIn, type Finding } from './finding.js'
import { emptyMarks, lostMarks } from './lost-marks.js'
import { mergeSightings } from './merge.js'
import { Originals } from './originals.js'
import { unmarkedInputs } from './unmarked-inputs.js'

/** The `name` of our process warnings. */
export const WARNING_NAME = 'FastifyViewsWarning'

/** An application whose routes are all known. */
export interface Audited {
  routes: readonly ListedRoute[]
  registrations: readonly Registration[]
  /** The shared schemas of every scope. */
  documents: Documents
}

/** Finds an application's warnings, and emits them. With `strict`, it throws them instead. */
export function raiseWarnings(application: Audited): Warning[] {
  const { routes, registrations } = application
  const originals = originalsOf(application)
  const sightings = routes.flatMap(({ site, registration, handled, allowed }) => {
    // A route outside the scope of every registration answers to all of them.
    const owners = registration ? [registration] : registrations
    const findings = [
      ...(handled
        ? checkHandled(handled, originals)
        : owners.flatMap((owner) => checkUnhandled(site, owner, originals))),
      ...owners.flatMap((owner) => unmarkedInputs(site, owner, handled, originals))
    ]
    const route = nameOfRoute(auditedMethods(site), site.url)
    return withoutRepeats(findings)
      .filter(({ code }) => !allowed.includes(code))
      .map((finding) => ({
        ...finding,
        route,
        isFatal: owners.some(({ fatalWarnings }) => fatalWarnings.includes(finding.code))
      }))
  })
  const merged = mergeSightings(sightings)
  const warnings = merged.map(({ warning }) => warning)

  const [first, ...more] = merged.filter(({ isFatal }) => isFatal).map(({ warning }) => warning)
  if (first) {
    const others = more.map(({ code, message }) => `${code}: ${message}`)
    throw new errorCodes[first.code]([first.message, ...others].join('\n'))
  }
  for (const { code, message } of warnings) {
    process.emitWarning(message, { type: WARNING_NAME, code })
  }
  return warnings
}

/** A body that has lost a mark needs no second warning for the same field. */
function withoutRepeats(findings: readonly Finding[]): Finding[] {
  const lost = new Set(
    findings.flatMap(({ code, slot }) => (code === 'FST_VIEWS_LOST_MARK' ? slot : []))
  )
  return findings.filter(({ code, slot }) => code !== 'FST_VIEWS_UNMARKED_INPUT' || !lost.has(slot))
}

/** Collects the models that others may be copies of: mixins' targets, routes' and shared schemas. */
function originalsOf({ routes, registrations, documents }: Audited): Originals {
  const originals = new Originals()
  for (const registration of registrations) {
    const { engine, shared } = registration
    const { hierarchy } = engine
    // A route's own mixins say nothing of what other routes may show.
    const mixins = (shared.mixins ?? []).map((mixin) => engine.parsedMixinOf(mixin, documents))
    const visibility = new Visibility(hierarchy, 'include', mixins, undefined)
    const add = (model: Model | undefined, place: string): void => {
      if (model) originals.add(model, visibility, place)
    }
    for (const { mixin } of mixins) {
      add(tryToParse(mixin.target, documents, hierarchy), "a mixin's target")
    }
    for (const { handled, site } of routes) {
      if (handled?.registration !== registration) continue
      const place = `a model of ${nameOfRoute(auditedMethods(site), site.url)}`
      for (const { model } of schemasOf(handled)) if (model.marked) add(model, place)
    }
    for (const [id, document] of documents) {
      if (!reachesMarks(document, new Map())) continue
      add(tryToParse(document, documents, hierarchy), `the shared schema ${quote(id)}`)
    }
  }
  return originals
}

function schemasOf({ responses, bodies }: Route): CompiledSchema[] {
  return [...responses.map(({ success }) => success), ...bodies.map(({ compiled }) => compiled)]
}

function checkHandled(route: Route, originals: Originals): Finding[] {
  const { registration, responses, bodies, site } = route
  const { hierarchy } = registration.engine

  const check = (
    compiled: CompiledSchema,
    direction: Direction,
    callersHolding: (held: ViewSet) => Caller[]
  ): Finding[] => {
    const reachOf = (held: ViewSet): { caller: Caller; fields: Set<unknown> }[] =>
      callersHolding(held).map((caller) => ({
        caller,
        fields: fieldsIn(compiled.narrow({ direction, caller }).node)
      }))
    const anonymous = once(() => reachOf(hierarchy.none))
    const others = once(() =>
      hierarchy.names.flatMap((name) => reachOf(hierarchy.hold(name, 'a warning')))
    )
    const callersOf = (field: unknown): Caller[] => {
      const open = anonymous().filter(({ fields }) => fields.has(field))
      const reaching = open.length > 0 ? open : others().filter(({ fields }) => fields.has(field))
      return reaching.map(({ caller }) => caller)
    }
    const { model, visibility } = compiled
    return [
      ...lostMarks({ model, visibility, direction, callersOf }, originals),
      ...emptyMarks(model)
    ]
  }

  const parameters = REQUEST_PARTS.map((part) => (site.schema as Dictionary)[part])
    .filter((schema) => schema !== undefined && reachesMarks(schema, site.documents))
    .flatMap((schema) => tryToParse(schema, site.documents, hierarchy) ?? [])
  return [
    ...responses.flatMap(({ success }) =>
      check(success, 'response', (held) => route.readersOf(held))
    ),
    ...bodies.flatMap(({ compiled }) =>
      check(compiled, 'request', (held) => [route.writerOf(held)])
    ),
    ...parameters.flatMap(emptyMarks),
    ...patchDefaults(route),
    ...unwritableFields(route)
  ]
}

function checkUnhandled(
  { schema, documents }: RouteSite,
  { engine: { hierarchy }, defaultView }: Registration,
  originals: Originals
): Finding[] {
  // Everyone gets every field, the caller with the default view included.
  const visibility = new Visibility(hierarchy, 'include', [], undefined)
  const callersOf = (): Caller[] => [{ own: defaultView, held: defaultView }]

  const check = (declaration: unknown, direction: Direction): Finding[] =>
    declaredIn(declaration).flatMap(({ schema: declared }) => {
      const keyword = direction === 'response' ? 'writeOnly' : 'readOnly'
      const model =
        mentions(declared, documents, keyword, originals.candidatesByKey) &&
        tryToParse(declared, documents, hierarchy)
      if (!model) return []
      const problem = `is ${keyword}, but is ${direction === 'response' ? 'sent' : 'accepted'}, because the plugin does not handle this route. Set its "view" to true, in the plugin's scope`
      const ignored = findSlots(model, ({ marks }) =>
        marks.some(({ never }) => never === direction)
      )
      return [
        ...lostMarks({ model, visibility, direction, callersOf }, originals),
        ...ignored.map((slot): Finding => ({ code: 'FST_VIEWS_IGNORED_KEYWORD', slot, problem }))
      ]
    })

  return [
    ...Object.values(responsesOf(schema)).flatMap((response) => check(response, 'response')),
    ...check(schema.body, 'request')
  ]
}
