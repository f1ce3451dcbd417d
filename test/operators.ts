// Applies the operators of a schema library to marked schemas, and finds those that lose a mark.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { views } from './helpers.js'

/** It reads the same as a text and as a number, and in upper and lower case. */
export const SECRET = '4242'

export const words = (text) => text.trim().split(/\s+/)

/** A table with the same kind of entry for each of some names. */
export const each = (names, entryOf) =>
  Object.fromEntries(words(names).map((name) => [name, entryOf(name)]))

/** The names of all that an object has, also by inheritance. */
export function namesIn(object) {
  if (object === null || object === Object.prototype) return []
  return [...Object.getOwnPropertyNames(object), ...namesIn(Object.getPrototypeOf(object))]
}

/** Each of these keeps a value from the public. `when` stands for every rule that is a function. */
export const helperMarks = [
  (schema) => views.field(schema, 'admin'),
  (schema) => views.field(schema, { when: () => false }),
  (schema) => views.byView({ admin: schema })
]
export const asModel = (schema) => views.model(schema, 'admin')

function attempt(task) {
  try {
    return task()
  } catch {
    return undefined
  }
}

const asReply = (schema) => views.writer(schema, 'public').project

/**
 * Runs each operator on each subject, and gives the names of those that let a secret pass in spite of
 * one of the `marks`. A subject is a value, and a function that builds its schema with a given mark.
 * Each operator that lets a secret pass without a mark is added to `tried`. The `wrappers` do not
 * look into their schema, so two subjects are enough for them.
 */
export function losersAmong(operators, subjects, marks, { root, tried, wrappers, use = asReply }) {
  const prepared = Object.values(subjects).map(([value, build]) => ({
    samples: [value, [value], { x: value }, SECRET, { x: SECRET }, [SECRET], { [SECRET]: 1 }],
    plain: build((schema) => schema),
    marked: marks.map((mark) => build(mark))
  }))
  const passing = (operator, schema, samples) => {
    const derived = attempt(() => operator(schema))
    const pass = derived && attempt(() => use(root(derived)))
    return pass && samples.find((a) => attempt(() => JSON.stringify(pass({ a })).includes(SECRET)))
  }
  const loses = (name, operator, { samples, plain, marked }) => {
    const sample = passing(operator, plain, samples)
    if (sample) tried.add(name)
    return sample && marked.some((schema) => passing(operator, schema, [sample]))
  }
  return Object.keys(operators).filter((name) =>
    prepared
      .slice(0, wrappers.includes(name) ? 2 : undefined)
      .some((subject) =>
        [operators[name]].flat().some((operator) => loses(name, operator, subject))
      )
  )
}

/** Lists of names as the docs give them. What the first row has is not repeated in the others. */
export function asRows([first, ...others]) {
  const rows = [first, ...others.map((names) => names.filter((name) => !first.includes(name)))]
  return rows.map((names) => [...new Set(names)].sort())
}

/** The table under a heading of the docs. Each cell is given as the sorted names in its backticks. */
export function tableIn(page, heading) {
  const text = readFileSync(join(import.meta.dirname, '../docs', page), 'utf8')
  const [table] = text.slice(text.indexOf(`# ${heading}\n`)).match(/(^\|.*\n)+/m)
  const namesOf = (cell) => [...cell.matchAll(/`(\w+)`/g)].map(([, name]) => name).sort()
  return table
    .trim()
    .split('\n')
    .slice(2)
    .map((row) => row.split('|').slice(1, -1).map(namesOf))
}
