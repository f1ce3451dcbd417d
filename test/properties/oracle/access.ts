// Who may read and write a field.
import { fieldMarks, selfMarks } from './model.js'
import { allows, isExcepted } from './views.js'

const has = (marks, rule) => marks.some((mark) => rule in mark)

export const isMarked = (marks) => has(marks, 'read') || has(marks, 'except')

export function marksAllowReading(caller, marks) {
  return marks.every(
    ({ read = true, except }) => allows(caller, read) && !(except && isExcepted(caller, except))
  )
}

export function marksAllowWriting(caller, marks) {
  return marks.every((mark) =>
    'write' in mark ? allows(caller, mark.write) : marksAllowReading(caller, [mark])
  )
}

export function winningEntry(caller, { entries }) {
  return entries.find(({ view }) => allows(caller, view))?.node
}

function isExcluded(world, caller, declarations) {
  const isCovered = (field) =>
    field.node.kind === 'byView' ||
    isMarked([...fieldMarks(world, field), ...field.memberMarks, field.model])
  return world.unmarked === 'exclude' && !caller.held.includes('*') && !declarations.some(isCovered)
}

function defaultAllows(caller, field, marks) {
  const hasOwnRead = has(marks, 'read') || field.node.kind === 'byView'
  return hasOwnRead || allows(caller, field.model.read ?? true)
}

/** `declarations` are all those of one key. */
export function canRead(world, caller, declarations) {
  const permits = (field) => {
    const marks = fieldMarks(world, field)
    return (
      !field.writeOnly &&
      marksAllowReading(caller, [...marks, ...field.memberMarks, ...selfMarks(world, field)]) &&
      defaultAllows(caller, field, marks)
    )
  }
  return declarations.every(permits) && !isExcluded(world, caller, declarations)
}

export function canWrite(world, caller, declarations) {
  const permits = (field) => {
    const entry = field.node.kind === 'byView' ? winningEntry(caller, field.node) : field.node
    if (!entry || field.readOnly) return false
    const marks = fieldMarks(world, { ...field, node: entry })
    if (!marksAllowWriting(caller, [...marks, ...field.memberMarks, ...selfMarks(world, field)])) {
      return false
    }
    if (has(marks, 'write')) return true
    if (has(marks, 'compute') || field.node.kind === 'byView') return false
    if ('write' in field.model) return allows(caller, field.model.write)
    return defaultAllows(caller, field, marks)
  }
  const hasWrite = (field) =>
    has([...fieldMarks(world, field), ...field.memberMarks, field.model], 'write')
  return (
    declarations.every(permits) &&
    (declarations.some(hasWrite) || !isExcluded(world, caller, declarations))
  )
}
