import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { writePrograms } from '../../docs/programs.js'
import { checkTypes } from '../../docs/type-check.js'
import { clientFile } from '../../fixtures/prisma/index.js'

t.setTimeout(600_000)

await t.test("handlers return Prisma's rows and make its selections without a cast", (t) => {
  const text = readFileSync(join(import.meta.dirname, '../../fixtures/prisma/handlers.ts'), 'utf8')
  const code = text.replace("'./client.js'", JSON.stringify(clientFile.replace(/ts$/, 'js')))
  const programs = [{ file: 'handlers.ts', code }]
  checkTypes(t, writePrograms(t, programs), programs)
  t.end()
})
