import type { Change, Verdict } from '../core/index.js'
import type { Application } from '../plugin/application.js'
import { printable } from '../report/print.js'
import { unique } from '../util/values.js'
import { compareLocks } from './compare.js'
import { compareWithLegacy, type LegacyLock } from './legacy.js'
import { readLock, type Lock } from './read.js'
import { VERSION } from './write.js'

/** The verdicts in the order in which they are printed, with the words that count them. */
const VERDICTS: Record<Verdict, string> = {
  wider: 'Wider',
  unknown: 'Not judged',
  narrower: 'Narrower'
}

/** Lists how an application differs from its lock file. `currentText` gives its new one. */
export function changesSince(
  locked: Lock | LegacyLock,
  application: Application,
  currentText: () => string
): Change[] {
  if (locked.version !== VERSION) return compareWithLegacy(locked, application)
  // The application is read back from its own text, so only what a file can hold is compared.
  return compareLocks(locked, readLock(currentText(), 'the new lock file') as Lock)
}

/** A sentence for each change, with those that widen first, and then a line that counts them. */
export function printChanges(changes: readonly Change[]): string[] {
  if (changes.length === 0) return []
  const groups = Object.entries(VERDICTS).map(([verdict, label]) => {
    const ending = verdict === 'unknown' ? '. The check cannot judge this' : ''
    const found = changes.filter((change) => change.verdict === verdict)
    return { label, sentences: unique(found.map(({ text }) => printable(text) + ending)) }
  })
  const counts = groups.map(({ label, sentences }) => `${label}: ${sentences.length}.`)
  const paragraphs = groups.flatMap(({ sentences }) => (sentences.length ? [...sentences, ''] : []))
  return [...paragraphs, counts.join(' ')]
}
