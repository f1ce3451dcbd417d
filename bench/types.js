// Counts the compiler's work on one application, with marks and without. A count does not depend on
// the machine, so one run of each is enough.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import ts from 'typescript'
import { printRatio } from './measure.js'
import { applicationIn, LIBRARIES } from './typed-app.js'

const MODELS = 50
// The file is never written. Its place lets it import the package and its development dependencies.
const FILE = join(import.meta.dirname, 'application.ts')
const OPTIONS = {
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2023,
  types: ['node'],
  strict: true,
  skipLibCheck: true,
  noEmit: true
}

function instantiationsOf(code) {
  const host = ts.createCompilerHost(OPTIONS)
  const { readFile } = host
  host.readFile = (path) => (join(path) === FILE ? code : readFile(path))
  const program = ts.createProgram([FILE], OPTIONS, host)
  assert.equal(ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host), '')
  return program.getInstantiationCount()
}

// Most of the excess is a few steps for each key of each form of a model. With Zod, deriving from a
// marked object also makes the compiler work out the variances of Zod's types, once.
console.log(`TypeScript ${ts.version}, ${MODELS} models: instantiations, over those without marks`)
for (const library of Object.keys(LIBRARIES)) {
  const [plain, marked] = [false, true].map((hasMarks) =>
    instantiationsOf(applicationIn(library, MODELS, hasMarks))
  )
  printRatio(library, marked, plain, { atMost: 1.5 })
}
