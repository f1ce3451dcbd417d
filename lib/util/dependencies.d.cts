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
import type * as Util from 'node:util'
import type * as StableStringify from 'safe-stable-stringify'
import type * as ToadCache from 'toad-cache'
import type vary from 'vary'
import type * as Yaml from 'yaml'

declare const dependencies: {
  ajv: () => { Ajv: typeof Ajv }
  ajvCompiler: () => typeof AjvCompiler
  ajvFormats: () => FormatsPlugin
  createError: () => typeof createError
  crypto: () => typeof Crypto
  fastJson: () => typeof fastJson
  http: () => typeof Http
  jsonPatch: () => typeof JsonPatch
  levenshtein: () => typeof Levenshtein
  negotiator: () => typeof Negotiator
  stableStringify: () => typeof StableStringify
  toadCache: () => typeof ToadCache
  util: () => typeof Util
  vary: () => typeof vary
  yaml: () => typeof Yaml
}

export = dependencies
