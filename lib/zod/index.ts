export type { InputOf, ParsedOf, ViewOf } from '../../types/view-of.js'
export type { ViewsTypeProvider } from '../../types/zod-provider.js'
