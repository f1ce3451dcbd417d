import type { Caller, Hierarchy } from '../rules/hierarchy.js'
import { runTimeRulesOf } from '../rules/rules.js'
import type { Direction } from '../schema/library.js'
import type { Field } from '../schema/model.js'
import type { ParsedMixin } from './mixins.js'
import { Visibility, type MarkSet } from './visibility.js'

/**
 * Who may use a parameter. A filter gives away the field that it tests, so a caller may use those
 * whose stored value it is always sent. An unmarked parameter is open to everyone, `writeOnly` does
 * not hide one, and each keeps the name that its schema gives it.
 */
export class ParameterVisibility extends Visibility {
  /** The rules for replies, which decide what `views.keyOf` accepts. */
  readonly replies: Visibility

  constructor(hierarchy: Hierarchy, mixins: readonly ParsedMixin[], replies: Visibility) {
    super(hierarchy, 'include', mixins, undefined)
    this.replies = replies
  }

  override namesOf(field: Field): readonly string[] {
    return [field.key]
  }

  override allows({ marks, groups }: MarkSet, _direction: Direction, caller: Caller): boolean {
    const readRules = { groups, marks: marks.filter((mark) => mark.never === undefined) }
    return runTimeRulesOf(marks).length === 0 && super.allows(readRules, 'response', caller, true)
  }
}
