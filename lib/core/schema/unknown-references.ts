import { References, type Scope, type Target } from './references.js'

export const DYNAMIC_REFERENCES = ['$dynamicRef', '$recursiveRef']

/** Stands for a `$ref` that the plugin cannot resolve, and holds its text. */
export const UNKNOWN_REFERENCE = 'x-views-unknown-ref'

/**
 * For an unmarked body, whose validator may know schemas that Fastify was never given. What such a
 * reference describes is left to that validator.
 */
export class LenientReferences extends References {
  override resolve(reference: string, scope: Scope): Target {
    const target = super.resolve(reference, scope)
    if (target) return target
    // Another scope may have that schema, so this reading must not be used for one that does.
    this.used.set(reference.split('#')[0] ?? '', undefined)
    return { schema: { [UNKNOWN_REFERENCE]: reference }, scope }
  }
}
