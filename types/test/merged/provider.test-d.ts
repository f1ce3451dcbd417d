// The views in this program's `ViewsRegistry` have `unmarked: 'exclude'`.

import { Type } from '@sinclair/typebox'
import { expectTypeOf } from 'expect-type'
import type { ViewsTypeProvider } from '../../provider.js'
import type { ViewsRegistry } from '../../registry.js'

declare const views: ViewsRegistry['views']

export const User = Type.Object({ id: views.field(Type.Integer(), true), forgotten: Type.String() })
type Provided = ViewsTypeProvider & { schema: typeof User }

expectTypeOf<Provided['validator']>().toEqualTypeOf<{ id: number }>()
expectTypeOf<{ id: 1 }>().toExtend<Provided['serializer']>()
