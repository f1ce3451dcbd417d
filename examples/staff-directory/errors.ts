import createError from '@fastify/error'

export const Unauthorized = createError('UNAUTHORIZED', 'Send a bearer token', 401)
export const Forbidden = createError('FORBIDDEN', 'Only %s may do this', 403)
export const NotFound = createError('NOT_FOUND', 'There is no such record', 404)
export const Unprocessable = createError('UNPROCESSABLE', 'The database refused this: %s', 422)
