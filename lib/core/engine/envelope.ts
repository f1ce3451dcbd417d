import { copyOf, isDictionary, type Dictionary } from '../../util/values.js'
import { PAYLOAD } from '../schema/keywords.js'
import { reachableShapes, type Shape } from '../schema/model.js'
import { hasReadRule, type MarkSet } from '../views/visibility.js'
import type { CompiledSchema } from './compiled-schema.js'

/** Copies a reply's JSON Schema, and tags the copy so that it can be found inside an envelope. */
export function asPayload(schema: unknown): Dictionary {
  const copy = isDictionary(schema) ? copyOf(schema) : { allOf: [schema] }
  return Object.assign(copy, { [PAYLOAD]: true })
}

/**
 * Whether the rules of a reply's model still apply inside its envelope. An envelope may copy parts
 * of the schema, for example by spreading its properties. It must then keep each field's rules, or
 * have no place where that field could be sent.
 */
export function keepsRules(enveloped: CompiledSchema, bare: CompiledSchema): boolean {
  if (enveloped.model.hasPayload || !bare.isGuarded) return true
  if (!enveloped.isGuarded) return false
  const [before, after] = [keysWithRules(bare), keysWithRules(enveloped)]
  const lost = before.filter((key) => !after.includes(key))
  if (before.length > 0 && lost.length === 0) return true
  const maySendLost = (shape: Shape): boolean =>
    shape.kind === 'any' ||
    (shape.kind === 'object' &&
      (shape.catchAlls.length > 0 || shape.fields.some(({ key }) => lost.includes(key))))
  return !reachableShapes([enveloped.model.root.shape]).some(maySendLost)
}

function keysWithRules({ model, visibility }: CompiledSchema): string[] {
  const hasRules = (markSet: MarkSet): boolean => markSet.marks.length > 0 || hasReadRule(markSet)
  return model.objects
    .flatMap(({ fields }) => fields)
    .filter((field) => hasRules(visibility.marksOfMember(field, undefined)))
    .map(({ key }) => key)
}
