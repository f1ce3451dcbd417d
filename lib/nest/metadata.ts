// The keys under which Nest and its packages keep what their decorators were given. They are spelt
// out, because most of those packages are optional, and none of them exports all of its keys.

export const METHOD = 'method'
export const HTTP_CODE = '__httpCode__'
export const SSE = '__sse__'
export const GUARDS = '__guards__'
export const INTERCEPTORS = '__interceptors__'
export const PIPES = '__pipes__'
export const ARGUMENTS = '__routeArguments__'
export const PARAMETER_TYPES = 'design:paramtypes'
export const RETURN_TYPE = 'design:returntype'
export const SERIALIZE_OPTIONS = 'class_serializer:options'
export const ROUTE_CONFIG = '__fastify_route_config__'
export const ROUTE_SCHEMA = '__fastify_route_schema__'
export const SERIALIZER_DTO = 'ZOD_SERIALIZER_DTO_OPTIONS'
export const API_RESPONSES = 'swagger/apiResponse'
export const API_PARAMETERS = 'swagger/apiParameters'
export const API_OPERATION = 'swagger/apiOperation'
export const API_EXTENSION = 'swagger/apiExtension'
export const API_CALLBACKS = 'swagger/apiCallbacks'
export const API_EXTRA_MODELS = 'swagger/apiExtraModels'
export const API_PROPERTY = 'swagger/apiModelProperties'
export const API_PROPERTY_NAMES = 'swagger/apiModelPropertiesArray'
export const VIEW = 'fastify-json-views/view'

/** The key of a method's function in its route's config and schema. */
export const HANDLER = Symbol.for('fastify-json-views.handler')

/** Reads metadata, which may be inherited. Nest has loaded reflect-metadata by now. */
export function metadataOf(key: string, target: object, property?: string): unknown {
  return Reflect.getMetadata(key, target, property as string)
}
