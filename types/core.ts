export type * from './options.js'
export type * from './views.js'
