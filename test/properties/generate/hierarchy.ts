const NAMES = ['public', 'member', 'admin', 'owner', 'detail']
const AWKWARD_NAMES = ['__proto__', 'constructor', 'all', 'a,b', `"it's"\\`, 'two\nlines', '`$`']

/** A definition for `defineViews`. A view extends only earlier ones, which rules out cycles. */
export function hierarchy(dice) {
  const pool = [...(dice.sometimes(0.2, 'awkward view names') ? AWKWARD_NAMES : NAMES)]
  const names = dice.times(2, 5, () => dice.take(pool))
  const entries = names.map((name, index) => {
    const parents = names.slice(0, index).filter(() => dice.chance(0.4))
    if (parents.length > 1) dice.note('several parents')
    return [name, parents]
  })
  return Object.fromEntries(dice.chance(0.5) ? entries.reverse() : entries)
}

export function someViews(dice, names, most = 2) {
  return [...new Set(dice.times(1, most, () => dice.pick(names)))]
}

export function heldViews(dice, names) {
  const kind = dice.note(dice.weighted({ 'one view': 5, 'several views': 4, 'no view': 1, '*': 1 }))
  if (kind === 'one view') return [dice.pick(names)]
  if (kind === 'several views') return dice.times(2, 3, () => dice.pick(names))
  return kind === '*' ? ['*'] : []
}
