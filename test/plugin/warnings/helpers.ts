import { setImmediate } from 'node:timers/promises'
import { makeApp } from '../../helpers.js'

export const empty = () => ({})
export const accepting = (body, view?) => ({ schema: { body }, view })

/** Runs a task, and gives our process warnings instead of printing them. */
export async function emittedBy(task) {
  await setImmediate()
  const emitted = []
  const listeners = process.listeners('warning')
  process.removeAllListeners('warning').on('warning', (warning) => emitted.push(warning))
  try {
    await task()
    await setImmediate()
  } finally {
    process.removeAllListeners('warning')
    for (const listener of listeners) process.on('warning', listener)
  }
  return emitted.filter(({ code }) => code?.startsWith('FST_VIEWS_'))
}

/** An application's warnings, each as its code without the prefix, its route and its path. */
export async function warningsOf(t, declare, options?, serverOptions?) {
  const { app } = await makeApp(t, options, serverOptions)
  await declare(app)
  await emittedBy(() => app.ready())
  return app.views
    .report()
    .warnings.map(({ code, route, path }) => `${code.replace('FST_VIEWS_', '')} ${route} ${path}`)
}
