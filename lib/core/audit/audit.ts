import type { Mixin } from '../../../types/options.js'
import { memoize, once } from '../../util/cache.js'
import { quote } from '../../util/suggest.js'
import { flatMap } from '../../util/values.js'
import type { Engine } from '../engine/engine.js'
import type { Caller, ViewSet } from '../rules/hierarchy.js'
import type { Direction } from '../schema/library.js'
import type { Field, Model } from '../schema/model.js'
import { SchemaReader } from '../schema/schema-reader.js'
import { Visibility } from '../views/visibility.js'
import { patchDefaults, unwritableFields } from './bodies.js'
import {
  fieldsFor,
  findSlots,
  type AuditedRoute,
  type AuditedSchema,
  type Finding
} from './finding.js'
import { emptyMarks, lostMarks } from './lost-marks.js'
import { RestrictedFields } from './restricted-fields.js'
import { unmarkedInputs } from './unmarked-inputs.js'

/** Searches an application for likely mistakes. They cannot be proved, so they are warnings. */
export class Audit {
  readonly #restricted = new RestrictedFields()

  /** Records the models that may have been copied: mixin targets, route and shared schemas. */
  learn(
    engine: Engine,
    mixins: readonly Mixin[],
    models: readonly { model: Model; route: string }[],
    shared: SchemaReader
  ): void {
    const { hierarchy } = engine
    const parsed = mixins.map((mixin) => engine.parsedMixinOf(mixin, shared))
    const visibility = new Visibility(hierarchy, parsed)
    const add = (model: Model | undefined, place: string): void => {
      if (model) this.#restricted.add(model, visibility, place)
    }
    for (const { target } of mixins) add(shared.tryToParse(target, hierarchy), "a mixin's target")
    for (const { model, route } of models) if (model.marked) add(model, `a model of ${route}`)
    const alone = new SchemaReader(shared.libraries)
    for (const [id, document] of shared.documents) {
      if (!alone.reachesMarks(document)) continue
      add(shared.tryToParse(document, hierarchy), `the shared schema ${quote(id)}`)
    }
  }

  check(route: AuditedRoute): Finding[] {
    const { reader, hierarchy, isHandled } = route
    const findings = [
      ...route.replies.flatMap((reply) => this.#checkSchema(route, reply, 'response')),
      ...route.bodies.flatMap((body) => this.#checkSchema(route, body, 'request')),
      ...(isHandled ? route.parameters : [])
        .filter(({ schema }) => reader.reachesMarks(schema))
        .flatMap(({ schema }) => reader.tryToParse(schema, hierarchy) ?? [])
        .flatMap(emptyMarks),
      ...patchDefaults(route),
      ...unwritableFields(route)
    ]
    // A body that has lost a mark needs no second warning for the same field.
    const lost = findings.flatMap(({ code, slot }) => (code === 'FST_VIEWS_LOST_MARK' ? slot : []))
    const inputs = unmarkedInputs(route, this.#restricted)
    return [...findings, ...inputs.filter(({ slot }) => !lost.includes(slot))]
  }

  #checkSchema(route: AuditedRoute, audited: AuditedSchema, direction: Direction): Finding[] {
    const { schema, compiled } = audited
    const { reader, hierarchy } = route
    const callersHolding = (held: ViewSet): Caller[] =>
      direction === 'response' ? route.readersOf(held) : [route.writerOf(held)]
    if (compiled) {
      const { model, visibility } = compiled
      const accessOf = memoize((held: ViewSet) =>
        callersHolding(held).map(
          (caller) => [caller, fieldsFor(compiled, direction, caller)] as const
        )
      )
      const callersOf = (field: Field): Caller[] => {
        const among = (holdings: readonly ViewSet[]): Caller[] =>
          holdings
            .flatMap(accessOf)
            .flatMap(([caller, fields]) => (fields.has(field) ? caller : []))
        const anonymous = among([hierarchy.none])
        return anonymous.length > 0 ? anonymous : among(hierarchy.singles)
      }
      const possibleCallers = once(() => flatMap(hierarchy.singles, callersHolding))
      const served = { model, visibility, direction, possibleCallers, callersOf }
      return [...lostMarks(served, this.#restricted), ...emptyMarks(model)]
    }

    // Parsing every unhandled schema would slow start-up, so a quick scan picks the likely ones.
    const keyword = direction === 'response' ? 'writeOnly' : 'readOnly'
    const verb = direction === 'response' ? 'sent' : 'accepted'
    const model =
      !route.isHandled &&
      reader.mentions(schema, keyword, this.#restricted.candidatesByKey) &&
      reader.tryToParse(schema, hierarchy)
    if (!model) return []
    const visibility = new Visibility(hierarchy)
    const callersOf = (): Caller[] => callersHolding(hierarchy.none)
    const problem = `is ${keyword}, but is ${verb}, because the plugin does not handle this route. Set its "view" to true, in the plugin's scope`
    const ignored = findSlots(model, ({ marks }) => marks.some(({ never }) => never === direction))
    return [
      ...lostMarks(
        { model, visibility, direction, possibleCallers: callersOf, callersOf },
        this.#restricted
      ),
      ...ignored.map((slot): Finding => ({ code: 'FST_VIEWS_IGNORED_KEYWORD', slot, problem }))
    ]
  }
}
