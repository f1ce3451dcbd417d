// Imports point one way. A folder may import itself and the folders on the lines above its own.
const LAYERS = [
  ['util'],
  ['core/paths'],
  ['core/rules'],
  ['core/schema'],
  ['core/unions'],
  ['core/views'],
  ['core/serialize', 'core/filter', 'core/json-schema'],
  ['core/validate', 'core/merge'],
  ['core/engine'],
  ['core/audit', 'core/lock'],
  ['core'],
  ['libraries/typebox', 'libraries/zod', 'libraries/unsupported'],
  ['libraries'],
  ['host'],
  ['plugin/routes'],
  ['plugin/reply', 'plugin/body', 'plugin/warnings'],
  ['plugin/parameters'],
  ['plugin'],
  ['openapi', 'report', 'formats', 'orm'],
  ['lock'],
  ['cli', 'standalone.ts', 'typebox', 'zod'],
  ['index.ts'],
  ['nest']
]

/** A pattern for the files directly in some folders. A name with an extension is itself a file. */
const filesIn = (folders) => `^lib/(${folders.join('|')})(/[^/]+$|$)`
const ENTRY_POINTS = '^lib/[^/]+$'

const forbid = (name, from, to) => ({ name, severity: 'error', from, to })

module.exports = {
  forbidden: [
    ...LAYERS.flatMap((folders, index) =>
      folders.map((folder) =>
        forbid(
          `${folder}-imports-only-the-layers-above`,
          { path: filesIn([folder]) },
          { path: '^lib/', pathNot: filesIn([...LAYERS.slice(0, index).flat(), folder]) }
        )
      )
    ),
    forbid(
      'every-folder-has-a-layer',
      { path: '^lib/', pathNot: [filesIn(LAYERS.flat()), ENTRY_POINTS] },
      {}
    ),
    forbid(
      'the-core-has-one-door',
      { path: '^lib/', pathNot: '^lib/core/' },
      { path: '^lib/core/', pathNot: '^lib/core/index\\.ts$' }
    ),
    forbid(
      'only-the-list-imports-an-adapter',
      { path: '^lib/', pathNot: '^lib/libraries/' },
      { path: '^lib/libraries/.+/' }
    ),
    forbid(
      'private-symbols-stay-in-the-host',
      { path: '^lib/', pathNot: '^lib/host/' },
      { path: '^lib/host/symbols' }
    ),
    forbid(
      'the-core-needs-no-fastify',
      { path: '^lib/(util/|core/|libraries/|standalone)' },
      { path: 'node_modules/fastify(-plugin)?/' }
    ),
    forbid(
      'no-schema-library-is-loaded',
      { path: '^lib/' },
      { path: 'node_modules/(zod|typebox|@sinclair)/' }
    ),
    forbid(
      'only-its-entry-point-loads-nest',
      { path: '^lib/', pathNot: '^lib/nest/' },
      { path: 'node_modules/(@nestjs|rxjs)/' }
    ),
    forbid('no-cycles', { path: '^lib/' }, { circular: true }),
    // An import that is not resolved would pass every rule above.
    forbid('every-import-is-resolved', { path: '^lib/' }, { couldNotResolve: true })
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    // An import of types counts like any other.
    tsPreCompilationDeps: true,
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['import', 'require', 'node']
    }
  }
}
