// Each function loads a dependency when it is first needed. The file is CommonJS in both builds,
// because only `require` can do that inside a synchronous function, and bundlers can follow it.
// It also finds what Fastify has already loaded. An `import` of the same package resolves and reads
// it again, or loads its ESM build as a second copy, and one of `node:http` loads all of `fetch`.
import type AjvCompiler from '@fastify/ajv-compiler'
import type createError from '@fastify/error'
import type { Ajv } from 'ajv'
import type { FormatsPlugin } from 'ajv-formats'
import type * as JsonPatch from 'fast-json-patch'
import type fastJson from 'fast-json-stringify'
import type * as Levenshtein from 'fastest-levenshtein'
import type Negotiator from 'negotiator'
import type * as Crypto from 'node:crypto'
import type * as Http from 'node:http'
import type * as StableStringify from 'safe-stable-stringify'
import type * as ToadCache from 'toad-cache'
import type vary from 'vary'
import type * as Yaml from 'yaml'

function lazy<Module>(load: () => unknown): () => Module {
  let loaded: unknown
  return () => (loaded ??= load()) as Module
}

// @ts-expect-error `erasableSyntaxOnly` forbids `export =`, the only typed export that fits here.
export = {
  ajv: lazy<{ Ajv: typeof Ajv }>(() => require('ajv')),
  ajvCompiler: lazy<typeof AjvCompiler>(() => require('@fastify/ajv-compiler')),
  ajvFormats: lazy<FormatsPlugin>(() => require('ajv-formats')),
  createError: lazy<typeof createError>(() => require('@fastify/error')),
  crypto: lazy<typeof Crypto>(() => require('node:crypto')),
  fastJson: lazy<typeof fastJson>(() => require('fast-json-stringify')),
  http: lazy<typeof Http>(() => require('node:http')),
  jsonPatch: lazy<typeof JsonPatch>(() => require('fast-json-patch')),
  levenshtein: lazy<typeof Levenshtein>(() => require('fastest-levenshtein')),
  negotiator: lazy<typeof Negotiator>(() => require('negotiator')),
  stableStringify: lazy<typeof StableStringify>(() => require('safe-stable-stringify')),
  toadCache: lazy<typeof ToadCache>(() => require('toad-cache')),
  vary: lazy<typeof vary>(() => require('vary')),
  yaml: lazy<typeof Yaml>(() => require('yaml'))
}
