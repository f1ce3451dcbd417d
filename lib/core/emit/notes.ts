import { restricts, type Edge, type Node, type ObjectNode } from '../narrow/nodes.js'
import { narrowSample } from '../narrow/sample.js'
import { mapSubschemas } from '../read/subschemas.js'
import { isDictionary, isList, type Dictionary } from '../values.js'

/** An edge's annotations, with nothing hidden left in its default or its examples. */
export function notesOf({ notes, node }: Edge): Dictionary {
  const { writeOnly, readOnly, ...kept } = notes
  const result: Dictionary = {
    ...kept,
    ...(writeOnly === true && { writeOnly }),
    ...(readOnly === true && { readOnly })
  }
  const hasSamples = ['default', 'example', 'examples', 'x-examples'].some((note) => note in notes)
  if (!hasSamples || !restricts(node)) return result
  const { examples } = notes
  const narrowed: Dictionary = {
    ...result,
    default: 'default' in notes ? narrowSample(notes.default, node) : undefined,
    example: 'example' in notes ? narrowSample(notes.example, node) : undefined,
    examples: isList(examples)
      ? examples
          .map((example) => narrowSample(example, node))
          .filter((example) => example !== undefined)
      : undefined,
    'x-examples': undefined
  }
  return Object.fromEntries(Object.entries(narrowed).filter(([, value]) => value !== undefined))
}

/** Constraints on a container that quote nothing of what is inside it. */
const MUTE = ['minItems', 'maxItems', 'maxProperties', 'x-response-description']

/** What a published schema keeps of a container's constraints. */
export function publicConstraints(constraints: Dictionary, node: Node): Dictionary {
  if (!restricts(node)) return constraints
  return Object.fromEntries(
    Object.entries(constraints).filter(([keyword]) => MUTE.includes(keyword))
  )
}

const SAME_VALUE = [
  'not',
  'if',
  'then',
  'else',
  'allOf',
  'anyOf',
  'oneOf',
  'dependencies',
  'dependentSchemas'
]
const KEYED = ['properties', 'dependencies', 'dependentRequired', 'dependentSchemas']

/** An object's constraints in wire names, with no hidden field required by them. */
export function wireConstraints(
  constraints: Dictionary,
  node: ObjectNode,
  mayRequire = true
): Dictionary {
  const nameOf = (key: string): string =>
    node.fields.find((field) => field.key === key)?.name ?? node.hidden.get(key) ?? key
  const keysOf = (keys: readonly unknown[]): string[] =>
    keys
      .map(String)
      .filter((key) => !mayRequire || !node.hidden.has(key))
      .map(nameOf)

  const result = mapSubschemas(constraints, (subschema, keyword) =>
    SAME_VALUE.includes(keyword)
      ? wireConstraints(subschema, node, mayRequire && keyword !== 'not' && keyword !== 'if')
      : subschema
  )
  if (isList(result.required)) result.required = keysOf(result.required)
  for (const keyword of KEYED) {
    const table = result[keyword]
    if (!isDictionary(table)) continue
    result[keyword] = Object.fromEntries(
      Object.entries(table).map(([key, value]) => [
        nameOf(key),
        isList(value) ? keysOf(value) : value
      ])
    )
  }
  return result
}
