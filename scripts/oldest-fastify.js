// Loaded with --import, it makes every import of 'fastify' give the oldest supported version.
import { register } from 'node:module'

const hook = `export const resolve = (specifier, context, next) =>
  next(specifier === 'fastify' ? 'fastify-5-0' : specifier, context)`

register(`data:text/javascript,${encodeURIComponent(hook)}`)
