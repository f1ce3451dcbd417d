// What the generators must reach. Without this, a property could pass by never meeting a feature.

const VIEWS = [
  ...['one view', 'several views', 'no view', '*', 'several parents', 'awkward view names'],
  ...['include', 'exclude', 'error'].map((mode) => `unmarked: ${mode}`)
]

const SHAPES = [
  ...['plain', 'typebox', 'raw keywords', 'awkward keys', 'default'],
  ...['string', 'integer', 'number', 'boolean', 'literal', 'enum', 'any', 'nullable', 'null'],
  ...['object', 'array', 'tuple', 'record', 'closed', 'open', 'typed catch-all', 'pattern'],
  ...['tagged', 'mixed', 'single', 'overlapping'].map((style) => `${style} union`),
  ...['oneOf', 'open branch', 'value fits several branches', 'hidden variant', 'undeclared key'],
  ...['allOf', 'Composite', 'spread', 'key in several members', 'Partial', 'Pick', 'Omit'],
  ...['Ref', 'Recursive', 'Module', '$defs', 'recursion', 'one model in two places']
]

const RULES = [
  ...['name', 'list', 'all', 'all in a list', 'true', 'false'].map((form) => `access: ${form}`),
  ...['read', 'except', 'write', 'readOnly', 'writeOnly', 'model read', 'model write'],
  ...['field mark', 'stacked marks', 'mark on items', 'mark on record values', 'mark in a tuple'],
  ...['mark in a nullable', 'mark on a catch-all', 'mark on a member', 'mark on a variant'],
  ...['mark on a tag', 'mark on a definition', 'as: exact', 'as: map', 'name', 'stacked names'],
  ...[
    'compute',
    'when',
    'when in an overlap',
    'grant',
    'byView',
    'byView: compute',
    'byView: write',
    'mixin'
  ],
  ...['snake_case', 'kebab-case', 'PascalCase', 'camelCase', 'function'].map(
    (naming) => `naming: ${naming}`
  )
]

const STORED_VALUES = [
  ...['date', 'bigint', 'coercion', 'frozen', 'instance', 'getters', 'toJSON', 'no prototype'],
  ...['text object', 'date library', 'collection', 'Map'],
  'shown by a grant'
]

const SCOPES = [
  ...['grants', 'scoped', 'recursive scope', 'scope on a member', 'several scopes of one object'],
  ...['scope in allOf', 'scope in spread', 'scope on an overlapping branch', 'scope on a union'],
  ...[
    'one scope for all branches',
    'scope on a whole recursive model',
    'closed by a scope',
    'closed by a lost scope'
  ]
]

const SCOPES_IN_REPLIES = [
  ...['opened by a scope', 'scope in a scope', 'variant decided by a scope'],
  ...['overlap with the same scope', 'overlap with another scope']
]

const fromEach = (...sources) => sources.map((source) => `views from ${source}`)

export const BODY_FEATURES = [...VIEWS, ...SHAPES, ...RULES, ...SCOPES, 'scope in Composite']
export const REPLY_FEATURES = [...BODY_FEATURES, ...STORED_VALUES, ...SCOPES_IN_REPLIES]
export const ZOD_BODY_FEATURES = SCOPES
export const ZOD_REPLY_FEATURES = [...SCOPES, ...SCOPES_IN_REPLIES]

/** For a property with few cases, which must still see a scope decide. */
export const SCOPE_EFFECTS = ['opened by a scope', 'closed by a scope']
export const LOADED_GRANTS = ['loadGrant', 'scoped loadGrant', 'a grant was loaded']

export const STORED_FEATURES = [
  ...['object', 'wrapped', 'list', 'keyed', 'intersection'].map((shape) => `root: ${shape}`),
  ...fromEach('the plugin', 'a fixed use', 'a use function', 'a fixed write', 'a write function'),
  ...SCOPE_EFFECTS,
  ...LOADED_GRANTS,
  ...['strip', 'reject', 'missing counterpart', 'items with different grants', 'opened by a grant'],
  ...['decided by a nested counterpart', 'closed by a lost scope', "kept by the route's own views"]
]

export const PARAMETER_FEATURES = [
  ...['parameter allowed', 'parameter refused', 'added views', 'scope in allOf', 'scope in spread'],
  ...['the plugin', 'a fixed use', 'a use function'].map(
    (source) => `a scope's parameter, with views from ${source}`
  )
]

export const RECORD_FEATURES = [
  'path allowed',
  'path refused',
  'the record changes an answer',
  'a grant was loaded'
]
export const PATH_FEATURES = ['*', 'removal', 'only removals', 'groups', 'list'].map(
  (feature) => `paths: ${feature}`
)
