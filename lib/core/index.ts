export { defineViews } from './define-views.js'
export { errorCodes } from './errors.js'
export type * from '../../types/core.js'
