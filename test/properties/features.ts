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
  ...['allOf', 'Composite', 'key in several members', 'Partial', 'Pick', 'Omit'],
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

export const BODY_FEATURES = [...VIEWS, ...SHAPES, ...RULES]
export const REPLY_FEATURES = [...BODY_FEATURES, ...STORED_VALUES]
export const PATH_FEATURES = ['*', 'removal', 'only removals', 'groups', 'list'].map(
  (feature) => `paths: ${feature}`
)
