// This file is CommonJS in both builds, because only `require` can load a module at the moment
// when a synchronous function, here `app.swagger({ yaml: true })`, first needs it.
import type * as Yaml from 'yaml'

// @ts-expect-error `erasableSyntaxOnly` forbids `export =`, the only typed export that fits here.
export = (): typeof Yaml => require('yaml')
