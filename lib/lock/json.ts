import { isDictionary, isList, isTextOrTexts, type Dictionary } from '../util/values.js'

export function readObject(value: unknown): Dictionary {
  if (isDictionary(value)) return value
  throw new Error('it is not a lock file')
}

export function readTexts(value: unknown): readonly string[] {
  if (isList(value) && isTextOrTexts(value)) return value
  throw new Error('it is not a lock file')
}
