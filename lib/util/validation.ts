/** What a validator compiler returns. */
export interface Validator {
  (data: unknown, context?: object): unknown
  errors?: unknown
  /** Only Ajv's validators have this. */
  schemaEnv?: unknown
  $async?: boolean
}

/** What a validator made of a value. */
export interface ValidationResult {
  value: unknown
  errors: unknown
}
