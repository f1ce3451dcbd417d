// A full collection that finds no tick object alive drops its hidden class, and process.nextTick
// then takes a slow path for the rest of the process: a fifth of a small request. Whether that
// happens is luck, so each process loads this first, and keeps one alive.
import { executionAsyncResource } from 'node:async_hooks'

export const tick = await new Promise((resolve) => {
  process.nextTick(() => resolve(executionAsyncResource()))
})
