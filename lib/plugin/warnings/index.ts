import type { Warning } from '../../../types/report.js'
import { Audit, type AuditedRoute, type SchemaReader } from '../../core/index.js'
import { fillsDefaults } from '../../host/ajv.js'
import { errorCodes } from '../../util/errors.js'
import { roleViewsOf } from '../routes/roles.js'
import { declaredIn, inputsOf, repliesOf } from '../routes/route-schemas.js'
import {
  auditedMethods,
  nameOfRoute,
  type ListedRoute,
  type Registration
} from '../routes/route.js'
import { mergeSightings } from './merge.js'

/** The `name` of our process warnings. */
export const WARNING_NAME = 'FastifyViewsWarning'

/** Finds an application's warnings, and emits them. With `strict`, it throws them instead. */
export function raiseWarnings(
  routes: readonly ListedRoute[],
  registrations: readonly Registration[],
  shared: SchemaReader
): Warning[] {
  const audit = new Audit()
  for (const registration of registrations) {
    const models = routes.flatMap(({ handled, site }) =>
      handled?.registration === registration
        ? [
            ...handled.responses.map(({ success }) => success),
            ...handled.bodies.map(({ compiled }) => compiled)
          ].map(({ model }) => ({ model, route: nameOfRoute(auditedMethods(site), site.url) }))
        : []
    )
    // A route's own mixins say nothing of what other routes may show.
    audit.learn(registration.engine, registration.shared.mixins ?? [], models, shared)
  }
  const sightings = routes.flatMap((listed) => {
    const { site, registration, allowed } = listed
    // A route outside the scope of every registration answers to all of them.
    const owners = registration ? [registration] : registrations
    const route = nameOfRoute(auditedMethods(site), site.url)
    return owners
      .flatMap((owner) => audit.check(describe(listed, owner)))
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

function describe(
  { site, handled }: ListedRoute,
  { engine, defaultView }: Registration
): AuditedRoute {
  const { hierarchy } = engine
  // On a route that the plugin does not handle, everyone gets every field.
  const anyone = hierarchy.callerOf(defaultView)
  const inputs = inputsOf(site.schema)
  return {
    hierarchy,
    defaultView,
    reader: site.reader,
    isHandled: handled !== undefined,
    replies:
      handled?.responses.map(({ schema, success }) => ({ schema, compiled: success })) ??
      repliesOf(site.schema).map((schema) => ({ schema })),
    bodies: handled ? [...handled.bodies, ...handled.foreignBodies] : declaredIn(site.schema.body),
    parameters: inputs.flatMap((input) =>
      input.part === 'body'
        ? []
        : (handled?.parameters.find(({ part }) => part === input.part) ?? input)
    ),
    successes: handled?.successResponses.map(({ bare }) => bare) ?? [],
    readersOf: (held) => handled?.readersOf(held) ?? [anyone],
    writerOf: (held) => handled?.writerOf(held) ?? anyone,
    patchesWithDefaults: site.methods.includes('PATCH') && fillsDefaults(site.scope),
    isPartial: handled?.view.partial === true,
    hasStored: handled?.view.stored !== undefined,
    roleViews: roleViewsOf(handled?.bodyViewSource)
  }
}
