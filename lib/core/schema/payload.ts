import { PAYLOAD } from './keywords.js'
import { plainSchema } from './subschemas.js'
import { copyOf, isDictionary, type Dictionary } from '../../util/values.js'

/** A copy of a reply's schema that can be found again inside the envelope built around it. */
export function asPayload(schema: unknown): Dictionary {
  const plain = plainSchema(schema)
  return Object.assign(isDictionary(plain) ? copyOf(plain) : { allOf: [plain] }, {
    [PAYLOAD]: true
  })
}
