import { clipKey, listProblems, type Problem } from '../../util/problems.js'
import type { Issue } from './internals.js'

/** How `hasZodFastifySchemaValidationErrors` of either type provider knows its errors. */
const FROM_PROVIDER = Symbol.for('ZodFastifySchemaValidationError')

/** The plugin's own refusals, in a form that an error handler for Zod's errors takes too. */
export function asProviderErrors(problems: readonly Problem[]): Problem[] {
  return problems.map((problem) => ({ ...problem, [FROM_PROVIDER]: true }))
}

/** Zod's issues as both type providers report them. */
export function errorsOf(issues: readonly Issue[] | undefined): Problem[] | undefined {
  const toProblem = ({ code, path, message, ...params }: Issue): Problem => {
    const instancePath = `/${path.map(clipKey).join('/')}`
    return { keyword: code, instancePath, schemaPath: `#${instancePath}/${code}`, message, params }
  }
  return issues && asProviderErrors(listProblems(issues, toProblem))
}
