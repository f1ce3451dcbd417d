import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { inspect, parseArgs } from 'node:util'
import { changesSince, printChanges } from '../lock/check.js'
import { readLock } from '../lock/read.js'
import { VERSION, writeLock } from '../lock/write.js'
import { printMarkdown, printReport, printWarning } from '../report/print.js'
import { reportOf } from '../report/report.js'
import { once } from '../util/cache.js'
import { isViewsError } from '../util/errors.js'
import { quote, suggest } from '../util/suggest.js'
import { UsageError, withApplication } from './load.js'

const DEFAULT_LOCK = 'views.lock.json'

const HELP = `Usage:
  fastify-json-views report APP [--json | --markdown]
  fastify-json-views check APP [--update] [--lock FILE]

APP is a module whose default export is a Fastify plugin or instance,
or a Nest application or a function that makes one.

Commands:
  report        Print what each view can read and write, route by route,
                the routes that the plugin does not handle, and the warnings.
  check         Compare the routes with the lock file, and list what differs.
                What gives a caller more comes first.
                Warnings are printed too, and fail only with the option strict.

Options:
  --json        Print the report as JSON.
  --markdown    Print the report as Markdown.
  --update      Rewrite the lock file.
  --lock FILE   The lock file. Default: ${DEFAULT_LOCK} in the current folder.
  -h, --help    Print this text.

Exit status: 0 for success, 1 where check finds a difference, 2 for any other failure.
`

const OPTIONS = {
  json: { type: 'boolean' },
  markdown: { type: 'boolean' },
  update: { type: 'boolean' },
  lock: { type: 'string' },
  help: { type: 'boolean', short: 'h' }
} as const

const OPTIONS_BY_COMMAND = new Map([
  ['report', ['json', 'markdown']],
  ['check', ['update', 'lock']]
])

interface Outcome {
  status: 0 | 1 | 2
  output?: string
  problem?: string
}

export async function runCommand(args: string[]): Promise<Outcome> {
  try {
    return await dispatch(args)
  } catch (error) {
    if (error instanceof UsageError || codeOf(error).startsWith('ERR_PARSE_ARGS')) {
      return { status: 2, problem: `${(error as Error).message}\nSee fastify-json-views --help\n` }
    }
    const text = isViewsError(error) ? `${error.code}: ${error.message}` : inspect(error)
    return { status: 2, problem: `${text}\n` }
  }
}

function codeOf(error: unknown): string {
  return String((error as { code?: unknown }).code)
}

async function dispatch(args: string[]): Promise<Outcome> {
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true })
  if (values.help) return { status: 0, output: HELP }
  const [command, file, extra] = positionals
  if (command === undefined) return { status: 2, problem: HELP }
  const allowed = OPTIONS_BY_COMMAND.get(command)
  if (!allowed) {
    const hint = suggest(command, [...OPTIONS_BY_COMMAND.keys()])
    throw new UsageError(`Unknown command ${quote(command)}. ${hint}`)
  }
  if (file === undefined || extra !== undefined) {
    throw new UsageError(`${command} takes one APP: the path of your application's module`)
  }
  const foreign = Object.keys(values).find((option) => !allowed.includes(option))
  if (foreign !== undefined) throw new UsageError(`--${foreign} is not an option of ${command}`)
  if (values.json && values.markdown) throw new UsageError('Give --json or --markdown, not both')

  if (command === 'check') return check(file, values.lock, values.update)
  const report = await withApplication(file, (it) => reportOf(it, it.routes))
  if (values.json) return { status: 0, output: `${JSON.stringify(report, null, 2)}\n` }
  return { status: 0, output: values.markdown ? printMarkdown(report) : printReport(report) }
}

function withFile<Result>(file: string, task: () => Result): Result {
  try {
    return task()
  } catch (error) {
    throw new UsageError(`Cannot use ${file} as the lock file: ${codeOf(error)}`)
  }
}

async function check(file: string, lockFile = DEFAULT_LOCK, updates = false): Promise<Outcome> {
  const read = (): string => withFile(lockFile, () => readFileSync(lockFile, 'utf8'))
  const locked = existsSync(lockFile) ? readLock(read(), lockFile) : undefined
  const { text, changes, warnings } = await withApplication(file, (application) => {
    const currentText = once(() => writeLock(application))
    return {
      text: updates ? currentText() : undefined,
      changes: locked ? printChanges(changesSince(locked, application, currentText)) : [],
      warnings: application.warnings.map((warning) => `Warning ${printWarning(warning)}\n`).join('')
    }
  })
  const lines = (...last: string[]): string => `${warnings}${[...changes, ...last].join('\n')}\n`
  if (text !== undefined) {
    // Write and then rename, so that a crash cannot leave half a lock file.
    withFile(lockFile, () => {
      writeFileSync(`${lockFile}.tmp`, text)
      renameSync(`${lockFile}.tmp`, lockFile)
    })
    return { status: 0, output: lines(`Wrote ${lockFile}`) }
  }
  if (!locked) {
    const problem = `There is no ${lockFile}. Create it with check --update, and commit it\n`
    return { status: 1, output: warnings, problem }
  }
  const upgrade = `It has version ${locked.version}, which misses some changes that give a caller more. After check --update, the check would see more`
  const notes = locked.version < VERSION ? [upgrade] : []
  if (changes.length === 0) {
    return { status: 0, output: lines(`${lockFile} is up to date`, ...notes) }
  }
  const advice = `If this is intended, run check --update and commit ${lockFile}`
  return { status: 1, output: lines(advice, ...notes) }
}
