import type { Ajv } from 'ajv'
import { getOrCreate } from '../../util/cache.js'
import dependencies from '../../util/dependencies.cjs'
import { fingerprint, isDictionary, toList, type Dictionary } from '../../util/values.js'
import { mapSubschemas } from './subschemas.js'

export type Test = (value: unknown) => boolean

/** A custom keyword, which an object passes only if it has a `toJSON` method. */
const NEEDS_TO_JSON = 'needsToJSON'

/**
 * Returns a function that turns schemas into a test, which passes if a value is valid for all of
 * them. Ajv gets the options that fast-json-stringify gives it, so that a union picks the branch
 * that Fastify would pick. Each model has its own Ajv instance, which compiles a schema on first
 * use and is freed with the model.
 */
export function makeTestCompiler(): (schemas: readonly unknown[]) => Test {
  let ajv: Ajv | undefined
  let compiled: Map<string, Test> | undefined
  const compile = (schema: unknown): Test =>
    getOrCreate((compiled ??= new Map<string, Test>()), fingerprint(schema), () =>
      (ajv ??= createAjv()).compile(
        isDictionary(schema) ? acceptingToJSON(schema) : (schema as boolean)
      )
    )
  return (schemas) => {
    if (schemas.length === 0) return passes
    let tests: Test[] | undefined
    return (value) => (tests ??= schemas.map(compile)).every((test) => test(value))
  }
}

const passes: Test = () => true

function createAjv(): Ajv {
  const ajv = new (dependencies.ajv().Ajv)({
    strictSchema: false,
    validateSchema: false,
    allowUnionTypes: true,
    logger: false
  })
  const addFormats = dependencies.ajvFormats()
  addFormats(ajv)
  ajv.addKeyword({
    keyword: NEEDS_TO_JSON,
    type: 'object',
    schema: false,
    errors: false,
    validate: (value: Dictionary) => typeof value.toJSON === 'function'
  })
  return ajv
}

/** A copy of a schema that accepts an object with `toJSON`, such as a Date, as a string. */
function acceptingToJSON(schema: Dictionary): Dictionary {
  const copy = mapSubschemas(schema, acceptingToJSON)
  const types = toList(schema.type)
  if (!types.includes('string') || types.includes('object')) return copy
  return { ...copy, type: [...types, 'object'], [NEEDS_TO_JSON]: true }
}
