// The least that picks a schema by role through Fastify's hooks. It checks and guards nothing.
import fastJson from 'fast-json-stringify-8'

function asItIs(text) {
  return text
}

export function replyHooks(schema) {
  const stringifiers = new Map([['USER', fastJson(schema)]])
  return {
    preSerialization(request, reply, payload, done) {
      reply.header('vary', 'Authorization, Cookie').serializer(asItIs)
      done(null, stringifiers.get(request.user.role)(payload))
    },
    // Only this hook can see a reply that goes around the serializer.
    onSend: (_request, _reply, _payload, done) => done()
  }
}

export function bodyHooks(schema) {
  const writable = new Map([['USER', new Set(Object.keys(schema.properties))]])
  return {
    preValidation(request, _reply, done) {
      const keys = writable.get(request.user.role)
      for (const key in request.body) if (!keys.has(key)) delete request.body[key]
      done()
    }
  }
}
