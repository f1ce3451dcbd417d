import { isList, type Dictionary } from '../util/values.js'

/**
 * A schema with its examples beside it, where @fastify/swagger puts them. They come from `samples`
 * if the schema is only a reference.
 */
export function mediaOf(whole: Dictionary, samples: Dictionary = whole): Dictionary {
  const { examples: _list, 'x-examples': _named, ...schema } = whole
  const list = isList(samples.examples) ? samples.examples : []
  const named = samples['x-examples']
  if (named !== undefined) return { schema, examples: named }
  if (list.length <= 1) return { schema, example: list[0] }
  const entries = list.map((value, index) => [
    typeof value === 'object' ? `example${index + 1}` : value,
    { value }
  ])
  return { schema, examples: Object.fromEntries(entries as [string, unknown][]) }
}
