import type { PrismaSelect, PrismaSelectOptions } from '../../types/select.js'
import type { Viewer } from '../../types/viewer.js'
import { keysOfPath } from '../core/index.js'
import { errorCodes } from '../util/errors.js'
import { checkOptions, mustBe } from '../util/options.js'
import {
  elementAt,
  groupBy,
  hasPlainPrototype,
  isDictionary,
  isList,
  isTextOrTexts,
  type Dictionary
} from '../util/values.js'

type PathSource = Pick<Viewer, 'sourcePaths'>
type Keys = readonly string[]

const listOfPaths = mustBe(
  'a list of dotted paths',
  (value) => isList(value) && isTextOrTexts(value)
)

/** The keys of each path that the reply reads, or `undefined` if it may read any property. */
function pathsFor(place: string, viewer: PathSource, model: object): Keys[] | undefined {
  if (!isDictionary(viewer) || typeof viewer.sourcePaths !== 'function') {
    const problem = 'the first argument must be the result of await request.viewer()'
    throw new errorCodes.FST_VIEWS_INVALID_OPTION(place, problem)
  }
  const paths = viewer.sourcePaths(model)
  return paths.includes('*') ? undefined : paths.map(keysOfPath)
}

/**
 * The primary key of a table and the columns that this request's reply will read, for Drizzle's
 * `select`. For an open model it gives every column. The type always lists them all.
 *
 * @example
 * db.select(drizzleSelect(viewer, Post, getTableColumns(posts))).from(posts)
 */
export function drizzleSelect<Columns extends object>(
  viewer: PathSource,
  model: object,
  columns: Columns
): Columns {
  const paths = pathsFor('drizzleSelect', viewer, model)
  if (!isDictionary(columns) || !hasPlainPrototype(columns)) {
    const problem = 'the third argument must be a plain object, such as getTableColumns(table)'
    throw new errorCodes.FST_VIEWS_INVALID_OPTION('drizzleSelect', problem)
  }
  const names = paths && new Set(paths.map(([name]) => name))
  const all = Object.entries(columns)
  // In an outer join, Drizzle takes a row whose first column is null for a missing one.
  const primary = all.filter(([, column]) => isDictionary(column) && column.primary === true)
  const chosen = [...primary, ...all.filter(([name]) => names?.has(name) ?? true)]
  return chosen.length > 0 ? (Object.fromEntries(chosen) as Columns) : columns
}

/** What is left of some paths under each of their first keys. */
function byFirstKey(paths: readonly Keys[]): Map<string, Keys[]> {
  const groups = [...groupBy(paths, (keys) => elementAt(keys, 0))]
  return new Map(groups.map(([key, group]) => [key, group.map((keys) => keys.slice(1))]))
}

function selectionOf(paths: readonly Keys[], jsonColumns: readonly Keys[]): Dictionary {
  const columnsUnder = byFirstKey(jsonColumns)
  const entries = [...byFirstKey(paths)].map(([key, inner]) => {
    const innerColumns = columnsUnder.get(key) ?? []
    const isWhole = [...inner, ...innerColumns].some((keys) => keys.length === 0)
    return [key, isWhole || { select: selectionOf(inner, innerColumns) }] as const
  })
  return Object.fromEntries(entries)
}

/**
 * The fields and relations that this request's reply will read, for Prisma's `select`. If it reads
 * nothing, or the model is open, this gives `null`, which selects every column and no relation. The
 * type lists each stored field that some caller is sent.
 *
 * @example
 * prisma.invoice.findMany({ select: prismaSelect(viewer, Invoice, { json: ['company.address'] }) })
 */
export function prismaSelect<Model extends object, const Json extends string = never>(
  viewer: PathSource,
  model: Model,
  options: PrismaSelectOptions<Json> = {}
): PrismaSelect<Model, NoInfer<Json>> {
  checkOptions('prismaSelect', options, { json: listOfPaths })
  const paths = pathsFor('prismaSelect', viewer, model)
  const select = paths?.length ? selectionOf(paths, (options.json ?? []).map(keysOfPath)) : null
  return select as PrismaSelect<Model, Json>
}
