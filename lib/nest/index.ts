export { openApiFor } from './document.js'
export { ViewsModule } from './module.js'
export { View } from './view.js'
export type { ViewOptions, ViewsModuleAsyncOptions } from '../../types/nest.js'
