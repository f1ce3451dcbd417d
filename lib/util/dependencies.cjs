// Each function loads a dependency when it is first needed. The file is CommonJS in both builds,
// because only `require` can do that inside a synchronous function, and bundlers can follow it.
// It also finds what Fastify has already loaded. An `import` of the same package resolves and reads
// it again, or loads its ESM build as a second copy, and one of `node:http` loads all of `fetch`.
// It is not TypeScript, because a module that a loader has compiled gets an incomplete `require`.
'use strict'

function lazy(load) {
  let loaded
  return () => (loaded ??= load())
}

module.exports = {
  ajv: lazy(() => require('ajv')),
  ajvCompiler: lazy(() => require('@fastify/ajv-compiler')),
  ajvFormats: lazy(() => require('ajv-formats')),
  createError: lazy(() => require('@fastify/error')),
  crypto: lazy(() => require('node:crypto')),
  fastJson: lazy(() => require('fast-json-stringify')),
  http: lazy(() => require('node:http')),
  jsonPatch: lazy(() => require('fast-json-patch')),
  levenshtein: lazy(() => require('fastest-levenshtein')),
  negotiator: lazy(() => require('negotiator')),
  stableStringify: lazy(() => require('safe-stable-stringify')),
  toadCache: lazy(() => require('toad-cache')),
  util: lazy(() => require('node:util')),
  vary: lazy(() => require('vary')),
  yaml: lazy(() => require('yaml'))
}
