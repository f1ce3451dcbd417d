import { readFile } from 'node:fs/promises'
import { messages, PGlite } from '@electric-sql/pglite'
import { NotFound, Unprocessable } from './errors.js'
import type { DepartmentTree, PersonRow } from './models.js'

const BATCH_SIZE = 100
const WRITABLE = [
  'name',
  'title',
  'departmentId',
  'email',
  'homePhone',
  'salary',
  'bankAccount'
] as const
const COLUMNS = WRITABLE.map((column) => `"${column}"`).join(', ')

/** PostgreSQL's error classes for bad data and for a broken constraint. */
const CALLERS_FAULT = /^2[23]/

type DepartmentRow = Pick<DepartmentTree, 'id' | 'companyId' | 'name' | 'budget'> & {
  headId: number
}

interface PeopleQuery {
  companyId?: number
  after?: number
  sort?: keyof PersonRow
  minSalary?: number
}

/** An in-memory PostgreSQL. It hands out whole rows, and knows nothing of who is asking. */
export class Database {
  readonly #postgres = new PGlite()

  static async open(): Promise<Database> {
    const database = new Database()
    await database.#postgres.exec(await readFile(new URL('seed.sql', import.meta.url), 'utf8'))
    return database
  }

  close(): Promise<void> {
    return this.#postgres.close()
  }

  person(id: number): Promise<PersonRow> {
    return this.#row('select * from people where id = $1', [id])
  }

  /** A page of one company's people, or of all. It starts behind the person with the id `after`. */
  people({ companyId, after = 0, sort = 'id', minSalary = 0 }: PeopleQuery): Promise<PersonRow[]> {
    // `after` is looked up among the same people, or a page would rank an outsider's salary.
    const start = sort === 'id' ? '$1' : `(select "${sort}" from chosen where id = $1)`
    return this.#rows(
      `with chosen as (select * from people where "companyId" = coalesce($4, "companyId"))
       select * from chosen where salary >= $2 and ($1 = 0 or ("${sort}", id) > (${start}, $1))
       order by "${sort}", id limit $3`,
      [after, minSalary, BATCH_SIZE, companyId]
    )
  }

  /** Fetches the next batch only when the last one has been taken. */
  async *everyone(): AsyncGenerator<PersonRow> {
    let lastId: number | undefined = 0
    while (lastId !== undefined) {
      const batch = await this.people({ after: lastId })
      yield* batch
      lastId = batch.at(-1)?.id
    }
  }

  addPerson(companyId: number, person: Partial<PersonRow>): Promise<PersonRow> {
    const values = WRITABLE.map((_, index) => `$${index + 2}`).join(', ')
    return this.#row(
      `insert into people ("companyId", ${COLUMNS}) values ($1, ${values}) returning *`,
      [companyId, ...WRITABLE.map((column) => person[column])]
    )
  }

  updatePerson(id: number, changes: Partial<PersonRow>): Promise<PersonRow> {
    const values = WRITABLE.map((column, index) => `coalesce($${index + 2}, "${column}")`)
    return this.#row(
      `update people set (${COLUMNS}) = (${values.join(', ')}) where id = $1 returning *`,
      [id, ...WRITABLE.map((column) => changes[column])]
    )
  }

  async department(id: number): Promise<DepartmentTree> {
    const row = await this.#row<DepartmentRow>('select * from departments where id = $1', [id])
    const teams = await this.#rows<{ id: number }>(
      'select id from departments where "parentId" = $1 order by id',
      [id]
    )
    return {
      ...row,
      head: await this.person(row.headId),
      staff: await this.#rows<PersonRow>(
        'select * from people where "departmentId" = $1 and id <> $2 order by id',
        [id, row.headId]
      ),
      teams: await Promise.all(teams.map((team) => this.department(team.id)))
    }
  }

  async #row<Row>(sql: string, values: unknown[]): Promise<Row> {
    const [row] = await this.#rows<Row>(sql, values)
    if (!row) throw new NotFound()
    return row
  }

  async #rows<Row>(sql: string, values: unknown[]): Promise<Row[]> {
    try {
      return (await this.#postgres.query<Row>(sql, values)).rows
    } catch (error) {
      if (error instanceof messages.DatabaseError && CALLERS_FAULT.test(error.code ?? '')) {
        throw new Unprocessable(error.message)
      }
      throw error
    }
  }
}
