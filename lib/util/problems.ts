import { isDictionary, isList, type Dictionary } from './values.js'

// A path repeats the client's keys, and each problem beneath a key repeats it again. Without these
// limits, a refusal could be a thousand times as large as its request.

export const MAX_PROBLEMS = 1000
/** The limit on the total length of a refusal's paths, and also on that of its messages. */
const MAX_CHARACTERS = 16_384
const MAX_KEY_LENGTH = 128
const MAX_PATH_LENGTH = 1024

/** Something wrong with one place of the input, in the form of Ajv's errors. */
export interface Problem {
  instancePath: string
  schemaPath: string
  keyword: string
  params: Dictionary
  message: string
}

export function problemAt(path: readonly PropertyKey[], keyword: string, message: string): Problem {
  const instancePath = clip(path.map(pointerTo).join(''), MAX_PATH_LENGTH)
  return { instancePath, schemaPath: `#/${keyword}`, keyword, params: {}, message }
}

/** One step of a JSON pointer. */
export function pointerTo(step: PropertyKey): string {
  return `/${clipKey(step).replaceAll('~', '~0').replaceAll('/', '~1')}`
}

/** The keys and indexes in a JSON pointer. */
export function stepsOfPointer(pointer: string): string[] {
  const steps = pointer.split('/').slice(1)
  return steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'))
}

export function clipKey(key: PropertyKey): string {
  return clip(String(key), MAX_KEY_LENGTH)
}

function clip(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length)}…` : text
}

/** The problems of one refusal. Those past its limits are not listed. */
export class ProblemList {
  readonly problems: Problem[] = []
  #pathCharacters = 0
  #messageCharacters = 0

  get isFull(): boolean {
    return (
      this.problems.length >= MAX_PROBLEMS ||
      Math.max(this.#pathCharacters, this.#messageCharacters) >= MAX_CHARACTERS
    )
  }

  /** A validator's problem may lack a path or a message. */
  add(problem: Problem): void {
    const { instancePath = '', message = '' } = problem as Partial<Problem>
    const isLong = instancePath.length > MAX_PATH_LENGTH || message.length > MAX_CHARACTERS
    const listed = isLong
      ? {
          ...problem,
          instancePath: clip(instancePath, MAX_PATH_LENGTH),
          message: clip(message, MAX_CHARACTERS)
        }
      : problem
    this.problems.push(listed)
    this.#pathCharacters += Math.min(instancePath.length, MAX_PATH_LENGTH)
    this.#messageCharacters += message.length
  }
}

/** Turns `found` into problems, up to the limits of one refusal. */
export function listProblems<Found>(
  found: readonly Found[],
  toProblem: (one: Found) => Problem
): Problem[] {
  const list = new ProblemList()
  for (const one of found) {
    if (list.isFull) break
    list.add(toProblem(one))
  }
  return list.problems
}

/** Cuts a validator's list of errors to the limits of a refusal. An `Error` is left as it is. */
export function withinLimits(errors: unknown): unknown {
  return isList(errors) && errors.every(isDictionary)
    ? listProblems(errors as unknown as Problem[], (problem) => problem)
    : errors
}

/** The errors of one part of an input, with their paths counted from the root. */
export function problemsUnder(path: readonly PropertyKey[], errors: unknown): unknown {
  if (!isList(errors) || !errors.every(isDictionary)) return errors
  const { instancePath: start } = problemAt(path, '', '')
  return listProblems(errors as unknown as Problem[], (problem) => {
    // Some validators write the path of the value itself as a slash.
    const { instancePath = '' } = problem as Partial<Problem>
    return { ...problem, instancePath: start + (instancePath === '/' ? '' : instancePath) }
  })
}

/** What a validator compiler returns. */
export interface Validator {
  (data: unknown, context?: object): unknown
  errors?: unknown
  /** Only Ajv's validators have this. */
  schemaEnv?: unknown
  $async?: boolean
}

/** What a validator made of a value. */
export interface ValidationResult {
  value: unknown
  errors: unknown
}
