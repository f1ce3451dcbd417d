// Bundles lib/, because loading a file for each module takes several times as long. Names and
// comments are kept, so that a stack trace leads to readable code even without the source maps.
import { copyFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { build } from 'rolldown'

const ENTRY_POINTS = [
  'index',
  'standalone',
  'formats/index',
  'nest/index',
  'typebox/index',
  'zod/index'
]
const DEPENDENCIES = 'dependencies.cjs'

/** What several entry points share. The code of the lock file is only in the command. */
const SHARED_FILES = [
  { name: 'core', priority: 1, test: /lib.(util|libraries|standalone|core.(?!lock|index))/ },
  { name: 'plugin', test: /lib.(host|plugin|openapi|orm|report|index)/ }
]

const isPackage = (id) => /^[@\w]/.test(id)

/** That module stays a CommonJS file of its own, so that a user's bundler sees its `require` calls. */
const keepDependenciesApart = {
  name: 'keep-dependencies-apart',
  resolveId: (id) =>
    id.endsWith(DEPENDENCIES) ? { id: resolve('lib', DEPENDENCIES), external: 'relative' } : null
}

/** Without this, the default import of a package that has two builds would be its whole module. */
const readAsCommonJs = {
  name: 'read-as-commonjs',
  async resolveId(id, importer) {
    const resolved = await this.resolve(id, importer)
    return resolved && { ...resolved, packageJsonPath: resolve('dist/cjs/package.json') }
  }
}

/** One such character would make the engine read the whole file as two bytes a character. */
const escapeUnicode = {
  name: 'escape-unicode',
  renderChunk: (code) => ({
    code: code.replace(/[^\0-~]/g, (it) => `\\u${it.charCodeAt(0).toString(16).padStart(4, '0')}`),
    map: null
  })
}

export async function bundle(format) {
  const dir = `dist/${format}/lib`
  const names = format === 'esm' ? [...ENTRY_POINTS, 'cli/bin'] : ENTRY_POINTS
  await build({
    input: Object.fromEntries(names.map((name) => [name, `./lib/${name}.ts`])),
    platform: 'node',
    external: isPackage,
    plugins: [keepDependenciesApart, format === 'cjs' && readAsCommonJs, escapeUnicode],
    treeshake: { moduleSideEffects: false },
    output: {
      format,
      dir,
      exports: 'named',
      esModule: true,
      sourcemap: true,
      minifyInternalExports: false,
      chunkFileNames: '[name].js',
      codeSplitting: { groups: SHARED_FILES }
    }
  })
  copyFileSync(`lib/util/${DEPENDENCIES}`, `${dir}/${DEPENDENCIES}`)
}
