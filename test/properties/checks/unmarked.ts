import assert from 'node:assert/strict'
import { defineViews } from '../../../lib/index.js'
import { writerOf } from './support.js'

/** The model has every mark that the strict modes want, but for an object that may be forgotten. */
export function unmarkedObjectIsRefused(scenario) {
  const { definition, dice, callers, schema, references } = scenario
  const unmarked = dice.pick(['exclude', 'error'])
  const views = defineViews(definition, { unmarked })
  const make = () => writerOf({ ...scenario, views }, callers[0])
  if (!JSON.stringify([schema, references]).includes('"forgotten"')) {
    make()
    return
  }
  dice.note(`refused in ${unmarked} mode`)
  assert.throws(make, { code: 'FST_VIEWS_UNMARKED' })
}
