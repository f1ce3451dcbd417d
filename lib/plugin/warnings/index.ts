import type { Warning } from '../../../types/report.js'
import {
  Audit,
  type AuditedRoute,
  type AuditedSchema,
  type Finding,
  type SchemaReader
} from '../../core/index.js'
import { fillsDefaults } from '../../host/ajv.js'
import { cacheKey } from '../../util/cache.js'
import { errorCodes } from '../../util/errors.js'
import { placeOf } from '../../util/suggest.js'
import { firstOfEach, flatMap, groupBy } from '../../util/values.js'
import { roleViewsOf } from '../routes/roles.js'
import { declaredIn, parametersOf, repliesOf } from '../routes/route-schemas.js'
import {
  auditedMethods,
  nameOfRoute,
  type ListedRoute,
  type Registration
} from '../routes/route.js'

/** The `name` of our process warnings. */
export const WARNING_NAME = 'FastifyViewsWarning'

/** A message shows only this many keys, from the end of a longer path. */
const MAX_KEYS_SHOWN = 3

interface RouteFinding extends Finding {
  route: string
  isFatal: boolean
}

/** Finds an application's warnings, and emits them. With `strict`, it throws them instead. */
export function raiseWarnings(
  routes: readonly ListedRoute[],
  registrations: readonly Registration[],
  shared: SchemaReader
): Warning[] {
  const audit = new Audit()
  for (const registration of registrations) {
    const models = flatMap(routes, ({ handled, site }) => {
      if (handled?.registration !== registration) return []
      const route = nameOfRoute(auditedMethods(site), site.url)
      const replies = handled.responses.map(({ success }) => success)
      const bodies = handled.bodies.map(({ compiled }) => compiled)
      return [...replies, ...bodies].map(({ model }) => ({ model, route }))
    })
    // A route's own mixins are left out, because they do not restrict other routes.
    audit.learn(registration.engine, registration.shared.mixins ?? [], models, shared)
  }
  const findings = flatMap(routes, (listed) => {
    const { site, registration, allowed } = listed
    // A route outside the scope of every registration is checked against all of them.
    const owners = registration ? [registration] : registrations
    const route = nameOfRoute(auditedMethods(site), site.url)
    const isFatal = (code: string): boolean => owners.some((it) => it.fatalWarnings.includes(code))
    return flatMap(owners, (owner) => audit.check(describe(listed, owner)))
      .filter(({ code }) => !allowed.includes(code))
      .map((finding) => ({ ...finding, route, isFatal: isFatal(finding.code) }))
  })
  const groups = groupBySubject(findings)

  const [first, ...more] = groups.filter((group) => group.some((it) => it.isFatal)).map(warningFor)
  if (first) {
    const others = more.map(({ code, message }) => `${code}: ${message}`)
    throw new errorCodes[first.code]([first.message, ...others].join('\n'))
  }
  const warnings = groups.map(warningFor)
  for (const { code, message } of warnings) {
    process.emitWarning(message, { type: WARNING_NAME, code })
  }
  return warnings
}

function describe({ site, handled }: ListedRoute, registration: Registration): AuditedRoute {
  const { engine, defaultView } = registration
  const { hierarchy } = engine
  // On a route that the plugin does not handle, everyone gets every field.
  const anyone = hierarchy.callerOf(defaultView)
  const parameters = parametersOf(site.schema).map(
    (it): AuditedSchema => handled?.parameters.find(({ part }) => part === it.part) ?? it
  )
  const bodies = handled
    ? [...handled.bodies, ...handled.foreignBodies]
    : declaredIn(site.schema.body)
  const isFilter = handled?.view.filter === true
  return {
    hierarchy,
    defaultView,
    reader: site.reader,
    isHandled: handled !== undefined,
    replies:
      handled?.responses.map(({ schema, success }) => ({ schema, compiled: success })) ??
      repliesOf(site.schema).map((schema) => ({ schema })),
    bodies: isFilter ? [] : bodies,
    parameters: isFilter ? [...parameters, ...bodies] : parameters,
    successes: handled?.successResponses.map(({ bare }) => bare) ?? [],
    readersOf: (held) => handled?.readersOf(held) ?? [anyone],
    writerOf: (held) => handled?.writerOf(held) ?? anyone,
    patchesWithDefaults: site.methods.includes('PATCH') && fillsDefaults(site.scope),
    isPartial: handled?.view.partial === true,
    hasStored: handled?.view.stored !== undefined,
    merges: handled?.view.merge === true,
    roleViews: roleViewsOf(handled?.bodyViewSource)
  }
}

function pathOf({ slot }: Finding): string {
  return slot.path.replaceAll('[]', '').replace(/^\./, '')
}

function groupBySubject(findings: readonly RouteFinding[]): RouteFinding[][] {
  const placeKey = (one: RouteFinding): string => JSON.stringify([one.code, one.route, pathOf(one)])
  const groups = groupBy(firstOfEach(findings, placeKey), (finding) =>
    finding.subject ? finding.code + cacheKey(finding.subject) : placeKey(finding)
  )
  return [...groups.values()]
}

/** One warning for a group. It names the route on which the field is nearest to the root. */
function warningFor(group: readonly RouteFinding[]): Warning {
  const depthOf = ({ slot }: Finding): number => slot.path.split('.').length
  const nearest = group.reduce((best, other) => (depthOf(other) < depthOf(best) ? other : best))
  const { code, route, problem } = nearest
  const path = pathOf(nearest)
  const keys = path.split('.')
  const shown = keys.length > MAX_KEYS_SHOWN ? `…${keys.slice(-MAX_KEYS_SHOWN).join('.')}` : path
  const { size } = new Set(group.map((finding) => finding.route))
  const routes = size > 1 ? `${route} (one of ${size} routes)` : route
  return { code, route, path, message: `${routes}: ${placeOf(shown)} ${problem}` }
}
