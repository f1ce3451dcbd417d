export type { ViewsTypeProvider } from '../../types/provider.js'
