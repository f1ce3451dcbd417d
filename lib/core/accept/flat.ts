import type { ObjectNode } from '../narrow/nodes.js'
import type { Dictionary } from '../values.js'
import { literal } from '../write/code.js'

/** Copies an object that holds only scalars that may be written. Gives nothing for any other. */
export type FlatCopier = (value: Dictionary) => Dictionary | undefined

/** The usual body is of that kind, and code of its own copies it several times faster. */
export function flatCopierOf({ fields }: ObjectNode): FlatCopier | null {
  const cases = fields
    .filter(
      ({ key, name, node }) => node.kind === 'scalar' && key === name && !(key in Object.prototype)
    )
    .map(({ key }) => `case ${literal(key)}: item = copy[${literal(key)}] = value[key]; break`)
  if (cases.length === 0) return null
  const code = `const copy = {}
    for (const key of Object.keys(value)) {
      let item
      switch (key) {
        ${cases.join('\n')}
        default: return undefined
      }
      if (typeof item === 'object' && item !== null) return undefined
    }
    return copy`
  // eslint-disable-next-line no-new-func, @typescript-eslint/no-implied-eval
  return new Function('value', code) as FlatCopier
}
