import { errorCodes } from '../util/errors.js'

// This folder holds every use of Fastify beyond its public API, and each says why the public API
// is not enough. Every piece is looked up at start-up. If a piece is missing, start-up stops, so that
// nothing is ever served unchecked.

/** The symbol last found for each description. A second copy of Fastify has its own symbols. */
const found = new Map<string, symbol>()

/** Finds one of Fastify's private symbols on an object or on its prototypes. */
export function symbolOn(target: object, description: string): symbol {
  const known = found.get(description)
  if (known && known in target) return known
  const symbol = Object.getOwnPropertySymbols(target).find((key) => key.description === description)
  if (symbol) {
    found.set(description, symbol)
    return symbol
  }
  const prototype = Object.getPrototypeOf(target) as object | null
  if (!prototype) throw incompatible(description)
  return symbolOn(prototype, description)
}

export function privateValue(target: object, description: string): unknown {
  return Reflect.get(target, symbolOn(target, description))
}

export function incompatible(piece: string): Error {
  return new errorCodes.FST_VIEWS_INCOMPATIBLE(
    `This version of Fastify has no ${piece}, which fastify-json-views needs. Update fastify-json-views`
  )
}
