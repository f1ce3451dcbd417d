import type { RouteContext } from '../../host/route-context.js'
import type { Registration, Route, RouteSite } from './route.js'

/** A route of the application, whether the plugin handles it or not. */
export interface ListedRoute {
  site: RouteSite
  /** Absent for a route outside the scope of every registration. */
  registration: Registration | undefined
  handled: Route | undefined
  /** The codes of the warnings that it silences. */
  allowed: readonly string[]
}

/** The methods that the report and the warnings cover. A HEAD reply has no body. */
export function auditedMethods({ methods }: RouteSite): string[] {
  return methods.filter((method) => method !== 'HEAD')
}

/** Every route of an application, each once. */
export class Inventory {
  readonly routes: ListedRoute[] = []
  /** The latest route at the root of a prefix, until its second context comes. */
  #awaitsTwin: RouteSite | undefined

  add(route: ListedRoute): void {
    if (auditedMethods(route.site).length > 0) this.routes.push(route)
  }

  /**
   * Adds a route that no `onRoute` hook of ours saw. At the root of a prefix, Fastify makes two
   * contexts for it, one after the other, and both name the URL without the last slash.
   */
  addUndeclared(route: ListedRoute, { prefixTrailingSlash }: RouteContext): void {
    const { site } = route
    if (auditedMethods(site).length === 0) return
    const first = this.#awaitsTwin
    const isTwin =
      first?.scope === site.scope &&
      first.url === site.url &&
      first.methods.join() === site.methods.join()
    const mayHaveTwin = site.url === site.scope.prefix && prefixTrailingSlash === 'both'
    this.#awaitsTwin = mayHaveTwin && !isTwin ? site : undefined
    if (!isTwin) this.add(route)
  }
}
