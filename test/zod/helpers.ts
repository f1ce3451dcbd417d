import * as official from '@fastify/type-provider-zod'
import * as community from 'fastify-type-provider-zod'
import * as z from 'zod'
import { makeApp, views } from '../helpers.js'

export const providers = {
  'fastify-type-provider-zod': community,
  '@fastify/type-provider-zod': official,
  'no provider': undefined
}

export const User = z.object({ id: z.int(), email: views.field(z.string(), 'admin') })

export async function zodApp(t, provider, options?, serverOptions?) {
  const { app } = await makeApp(t, options, serverOptions)
  if (provider) {
    app.setValidatorCompiler(provider.validatorCompiler)
    app.setSerializerCompiler(provider.serializerCompiler)
  }
  return app
}

/** Runs a test with each provider's compilers, and with neither. */
export async function withEachProvider(t, name, test) {
  for (const [providerName, provider] of Object.entries(providers)) {
    await t.test(`${name}, with ${providerName}`, (t) => test(t, provider))
  }
}

export const sent = (schema, view, value, options?) =>
  JSON.parse(views.writer(schema, view, options).stringify(value))
