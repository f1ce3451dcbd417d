import type { Route } from '../plugin/routes/route.js'
import { isDictionary, type Dictionary } from '../util/values.js'
import { objectsIn } from '../util/walk.js'
import { OPERATION_KEY } from './published-schema.js'

/** A method and a URL, with the parameters of Fastify's spelling or of OpenAPI's left nameless. */
function addressOf(method: string, url: string): string {
  const path = url.replace(/::|:\w+(\(.*?\)+)?\??|\{[^}]*\}|\*/g, (part) =>
    part === '::' ? ':' : '{}'
  )
  return `${method.toUpperCase()} ${path}`
}

/**
 * The operations of handled routes. Each is known by the route's number, which is taken out of the
 * document here. Where a transform has dropped that, it is known by its method and its URL.
 */
export function findOperations(
  document: Dictionary,
  routes: readonly Route[],
  otherRoutes: readonly Pick<Route, 'site'>[]
): [Dictionary, Route][] {
  const addressesOf = ({ site }: Pick<Route, 'site'>): string[] =>
    site.methods.map((method) => addressOf(method, site.url))
  const byAddress = new Map(
    routes.flatMap((route) => addressesOf(route).map((address) => [address, route]))
  )
  // Routes that differ only in their constraints have one address.
  for (const address of otherRoutes.flatMap(addressesOf)) byAddress.delete(address)
  const bases = basePathsOf(document)

  return Object.entries(document.paths as Record<string, Dictionary>).flatMap(([url, item]) =>
    Object.entries({ ...item, ...(item.additionalOperations as object) }).flatMap(
      ([method, operation]): [Dictionary, Route][] => {
        if (!isDictionary(operation) || method === 'additionalOperations') return []
        const numbered = objectsIn(operation).filter((object) => OPERATION_KEY in object)
        const route =
          routes[Number(numbered[0]?.[OPERATION_KEY])] ??
          bases.map((base) => byAddress.get(addressOf(method, base + url))).find(Boolean)
        for (const object of numbered) Reflect.deleteProperty(object, OPERATION_KEY)
        return route ? [[operation, route]] : []
      }
    )
  )
}

/** What @fastify/swagger may have taken off the front of a route's URL. */
function basePathsOf({ basePath, servers }: Dictionary): string[] {
  const urls = [basePath, ...objectsIn(servers).map(({ url }) => url)]
  return [
    '',
    ...urls
      .filter((url) => typeof url === 'string')
      .map((url) => url.replace(/^[^/]*\/\/[^/]*|\/$/g, ''))
  ]
}
