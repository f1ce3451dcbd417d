/** How far a view reaches a field. `'conditional'` depends on `when`, `grant`, `stored`, `choose`, `paths` or `expand`. */
export type Access = 'always' | 'conditional'

/** One field of a reply or a body, or one parameter. */
export interface FieldReport {
  /** Wire names joined by dots. `*` is a catch-all key, and `<tag>` a variant of a union or a value of `views.keyOf`. */
  path: string
  /** By the view that the caller holds. A view with no access has no entry. */
  access: Record<string, Access>
  /** The views that get a computed value, and not the stored one. */
  computed: string[]
  /** Whether what is inside goes unchecked, as with `Type.Any` or an open object. */
  ungoverned: boolean
  /** Present on a field that is sent only if the client names it in `?expand=`. */
  expand?: true
}

/** One schema of a route. */
export interface PartReport {
  /** Such as `'response 200'`, `'body application/json'`, `'querystring'`, `'params'` or `'headers'`. */
  name: string
  /** It is `'read'` for parameters and for a filter too, since a caller may use those that it may read. */
  direction: 'read' | 'write'
  /** Present on a body that is a query. */
  filter?: true
  /** Present on a body of which no field is required and none gets a default. */
  partial?: true
  /** Present on a body that is merged into the stored record. */
  merge?: true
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
  /** Present if a client can get the route's successes as CSV. */
  csv?: true
  parts: PartReport[]
}

/** The code of a warning at start-up, which a route's `view.allow` can list. */
export type WarningCode =
  | 'FST_VIEWS_LOST_MARK'
  | 'FST_VIEWS_IGNORED_KEYWORD'
  | 'FST_VIEWS_PATCH_DEFAULT'
  | 'FST_VIEWS_UNWRITABLE_FIELD'
  | 'FST_VIEWS_UNMARKED_INPUT'

/** A likely mistake that was found at start-up. With `strict: 'all'`, it stops start-up. */
export interface Warning {
  code: WarningCode
  /** Such as `'GET /users/:id'`, or `'PUT,PATCH /users/:id'` for a route with several methods. */
  route: string
  /** The field's names in code, joined by dots. It is empty for the whole reply or body. */
  path: string
  /** The route, the field, what is wrong and the cure. */
  message: string
}

/** What each view can read and write, route by route. */
export interface Report {
  /** The routes that this registration of the plugin handles. */
  routes: RouteReport[]
  /** The application's routes that no view applies to, such as `'GET /users.csv'`. */
  unhandled: string[]
  /** The application's warnings, without those that a route allows. */
  warnings: Warning[]
}
