import type { Application } from '../plugin/application.js'
import type { Route } from '../plugin/routes/route.js'
import { isDictionary, type Dictionary } from '../util/values.js'
import { objectsIn } from '../util/walk.js'
import { OPERATION_KEY } from './published-schema.js'

/** A method and a URL, with each path parameter, in Fastify's or OpenAPI's syntax, as `{}`. */
function addressOf(method: string, url: string): string {
  const path = url.replace(/::|:\w+(\(.*?\)+)?\??|\{[^}]*\}|\*/g, (part) =>
    part === '::' ? ':' : '{}'
  )
  return `${method.toUpperCase()} ${path}`
}

/**
 * Pairs each operation with its handled route, by the route's number, which is then removed from
 * the document. If a transform has dropped the number, the method and URL are used instead.
 */
export function findOperations(
  document: Dictionary,
  { routes, inventory }: Application
): [Dictionary, Route][] {
  const otherRoutes = inventory.filter(({ handled }) => !handled)
  const addressesOf = ({ site }: Pick<Route, 'site'>): string[] =>
    site.methods.map((method) => addressOf(method, site.url))
  // Routes that differ only in their constraints share an address, which is then ambiguous.
  const byAddress = new Map<string, Route | undefined>()
  for (const route of routes) {
    for (const it of addressesOf(route)) byAddress.set(it, byAddress.has(it) ? undefined : route)
  }
  for (const address of otherRoutes.flatMap(addressesOf)) byAddress.delete(address)
  const bases = basePathsOf(document)

  const found: [Dictionary, Route][] = []
  for (const [url, item] of Object.entries(document.paths as Record<string, Dictionary>)) {
    const operations = { ...item, ...(item.additionalOperations as object) }
    for (const [method, operation] of Object.entries(operations)) {
      if (!isDictionary(operation) || method === 'additionalOperations') continue
      const numbered = objectsIn(operation).filter((object) => OPERATION_KEY in object)
      const route =
        routes[Number(numbered[0]?.[OPERATION_KEY])] ??
        bases.map((base) => byAddress.get(addressOf(method, base + url))).find(Boolean)
      for (const object of numbered) Reflect.deleteProperty(object, OPERATION_KEY)
      if (route) found.push([operation, route])
    }
  }
  return found
}

/** The prefixes that @fastify/swagger may have removed from a route's URL. */
function basePathsOf({ basePath, servers }: Dictionary): string[] {
  const urls = [basePath, ...objectsIn(servers).map(({ url }) => url)]
  const pathOf = (url: string): string => url.replace(/^[^/]*\/\/[^/]*|\/$/g, '')
  return ['', ...urls.filter((url) => typeof url === 'string').map(pathOf)]
}
