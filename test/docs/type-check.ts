import { createRequire } from 'node:module'
import { join } from 'node:path'

// An import would first scan the whole compiler for its exports, which takes a second.
const ts = createRequire(import.meta.url)('typescript')

/** The declarations of Node, Fastify and TypeBox are parsed once for all the checks. */
const parsedFiles = new Map()

/** Compiles some files of a folder that `writePrograms` made, and gives their errors as text. */
export function typeErrorsOf(folder, files) {
  const { options } = ts.getParsedCommandLineOfConfigFile(join(folder, 'tsconfig.json'), {}, ts.sys)
  const host = ts.createCompilerHost(options)
  const { getSourceFile } = host
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors
  host.getSourceFile = (path, ...rest) => {
    if (!parsedFiles.has(path)) parsedFiles.set(path, getSourceFile(path, ...rest))
    return parsedFiles.get(path)
  }
  const rootNames = files.map((file) => join(folder, file))
  const program = ts.createProgram({ rootNames, options, host })

  // Only these files are checked, since `npm run typecheck` checks the source.
  const diagnostics = rootNames
    .map((path) => program.getSourceFile(path))
    .flatMap((file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file)
    ])
  return ts.formatDiagnostics([...program.getOptionsDiagnostics(), ...diagnostics], host)
}

export function checkTypes(t, folder, programs) {
  // What a program merges into the package's types would hold for all the others.
  const merges = ({ code }) => code.includes('declare module')
  const groups = programs.filter(merges).map((program) => [program])
  for (const group of [...groups, programs.filter((program) => !merges(program))]) {
    const files = group.map(({ file }) => file)
    t.equal(typeErrorsOf(folder, files), '', `${group.length} programs have no type error`)
  }
}
