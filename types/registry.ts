/**
 * Merge into this interface to tell the compiler about your application. Both members are optional.
 *
 * - `views`: has view names checked in a route's `view`, `reply.useView`, `fromRoles` and
 *   `app.views.openapi`.
 * - `context`: the type of `context` in a `compute`, `when` or `grant` that does not annotate it.
 *
 * @example
 * declare module 'fastify-json-views' {
 *   interface ViewsRegistry {
 *     views: typeof views
 *   }
 * }
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- filled by merging
export interface ViewsRegistry {}

/** The plugin's types merge `context` into this, so that the core needs no import of Fastify. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- filled by merging
export interface HostDefaults {}

/** The type of a `context` parameter that has no annotation. */
export type DefaultContext = ViewsRegistry extends { context: infer Context }
  ? Context
  : HostDefaults extends { context: infer Context }
    ? Context
    : unknown

/** What a field with no mark means. Only `ViewsRegistry` can tell that to a route's types. */
export type RegisteredUnmarked = ViewsRegistry extends {
  views: { '~types'?: { unmarked: infer Unmarked } }
}
  ? Unmarked
  : 'include'

/** `fastify-json-views/zod` merges `zod` into this, which has the types follow Zod's schemas. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- filled by merging
export interface OptIns {}
