export { defineViews } from './core/engine/define-views.js'
export { errorCodes } from './util/errors.js'
export type * from '../types/core.js'
