import { copyOf, isDictionary, type Dictionary } from '../../util/values.js'
import { PAYLOAD } from '../schema/keywords.js'
import { reachableShapes, type Shape } from '../schema/model.js'
import { hasReadRule } from '../views/visibility.js'
import type { CompiledSchema } from './compiled-schema.js'

/** A copy of a reply's JSON Schema that can be found again inside the envelope built around it. */
export function asPayload(schema: unknown): Dictionary {
  const copy = isDictionary(schema) ? copyOf(schema) : { allOf: [schema] }
  return Object.assign(copy, { [PAYLOAD]: true })
}

/**
 * Whether the rules of a reply's model still hold inside its envelope. An envelope that does not hold
 * the schema as it was given, but a spread of its properties, say, must have no other place for a
 * field with a rule.
 */
export function keepsRules(enveloped: CompiledSchema, bare: CompiledSchema): boolean {
  if (enveloped.model.hasPayload || !bare.isGuarded) return true
  if (!enveloped.isGuarded) return false
  const [ruled, kept] = [keysWithRules(bare), keysWithRules(enveloped)]
  const lost = ruled.filter((key) => !kept.includes(key))
  if (ruled.length > 0 && lost.length === 0) return true
  const mayTakeLost = (shape: Shape): boolean =>
    shape.kind === 'any' ||
    (shape.kind === 'object' &&
      (shape.catchAlls.length > 0 || shape.fields.some(({ key }) => lost.includes(key))))
  return !reachableShapes([enveloped.model.root.shape]).some(mayTakeLost)
}

function keysWithRules({ model, visibility }: CompiledSchema): string[] {
  return model.objects
    .flatMap(({ fields }) => fields)
    .filter((field) => {
      const markSet = visibility.marksOfMember(field, undefined)
      return markSet.marks.length > 0 || hasReadRule(markSet)
    })
    .map(({ key }) => key)
}
