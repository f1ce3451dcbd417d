/** How far a view reaches a field. `'conditional'` depends on `when`, `grant`, `choose` or `paths`. */
export type Access = 'always' | 'conditional'

/** One field of a reply or a body. */
export interface FieldReport {
  /** Wire names joined by dots. `*` is a catch-all key, and `<tag>` a variant of a union. */
  path: string
  /** By the view that the caller holds. A view with no access has no entry. */
  access: Record<string, Access>
  /** The views that get a computed value, and not the stored one. */
  computed: string[]
  /** Whether what is inside goes unchecked, as with `Type.Any` or an open object. */
  ungoverned: boolean
}

/** One schema of a route. */
export interface PartReport {
  /** Such as `'response 200'` or `'body application/json'`. */
  name: string
  direction: 'read' | 'write'
  fields: FieldReport[]
}

/** One route that the plugin handles. */
export interface RouteReport {
  /** Such as `'GET /users/:id'`. */
  route: string
  /** The columns: `'(anonymous)'`, each view, and `'*'`. */
  views: string[]
  /** Whether the route may send what no model governs: it says `raw: true`, or has no response schema. */
  raw: boolean
  parts: PartReport[]
}

/** What each view can read and write, route by route. */
export interface Report {
  routes: RouteReport[]
}
