import type { ForAnyone, Kept, Sent } from './infer/outcome.js'
import type { WriterOptions } from './options.js'
import type { Reader, Writer } from './views.js'

/**
 * What one caller may do, from `await request.viewer()`. It answers for the views that the request
 * held at that moment.
 */
export interface Viewer {
  /**
   * The names of the views held for the reply.
   *
   * @example
   * request.log.info({ views: viewer.views }, 'export started')
   */
  readonly views: readonly string[]
  /**
   * Whether the stored value at this dotted path, by names in code, is sent for every object. It is
   * false for an unknown path.
   *
   * @example
   * const showSalaries = viewer.canRead(User, 'salary')
   */
  readonly canRead: (model: object, path: string) => boolean
  /**
   * Takes a dotted path in wire names, as a client types it. It gives the path in code if `canRead`
   * holds for it, and else `undefined`.
   *
   * @example
   * const path = viewer.pathOf(User, request.query.groupBy)
   * if (path === undefined) return reply.code(400).send()
   */
  readonly pathOf: (model: object, text: string) => string | undefined
  /**
   * Whether a body may set the value at this dotted path, by names in code. It is false for an
   * unknown path.
   *
   * @example
   * const showRolePicker = viewer.canWrite(User, 'role')
   */
  readonly canWrite: (model: object, path: string) => boolean
  /**
   * A writer for the reply's views, with the route's options. The request is its default context.
   * In the type of what it gives, a field that some caller is not sent is optional.
   *
   * @example
   * socket.send(viewer.writer(User).stringify(user))
   */
  readonly writer: <Model extends object>(
    model: Model,
    options?: Pick<WriterOptions, 'expand'>
  ) => Writer<ForAnyone<Sent, Model>>
  /**
   * A reader for the body's views, with the route's options. In the type of what it gives, a field
   * that some caller may not write is optional.
   *
   * @example
   * const changes = viewer.reader(User).parse(JSON.parse(message))
   */
  readonly reader: <Model extends object>(model: Model) => Reader<ForAnyone<Kept, Model>>
  /**
   * The stored properties of `model` that this request's reply will read, to narrow a database
   * query. It throws if a function in play has no `needs`.
   *
   * @example
   * const users = await Users.find().select(viewer.sourcePaths(User))
   */
  readonly sourcePaths: (model: object) => string[]
  /**
   * What the caller may do with one record. The model's grant is asked about it.
   *
   * @example
   * const { canWrite, reader } = await viewer.of(Invoice, invoice)
   */
  readonly of: <Model extends object>(
    model: Model,
    record: object | null | undefined
  ) => Promise<RecordViewer<ForAnyone<Kept, Model>>>
}

/** What one caller may do with one record, from `await viewer.of(Model, record)`. */
export interface RecordViewer<Input = unknown> {
  /**
   * The names of the views held for this record.
   *
   * @example
   * const isAdmin = access.views.includes('admin')
   */
  readonly views: readonly string[]
  /**
   * Whether the record's stored value at this dotted path, by names in code, is sent.
   *
   * @example
   * if (access.canRead('iban')) attachments.push(paymentSlip)
   */
  readonly canRead: (path: string) => boolean
  /**
   * Whether a body that changes the record may set the value at this dotted path.
   *
   * @example
   * if (!access.canWrite('total')) return reply.code(403).send()
   */
  readonly canWrite: (path: string) => boolean
  /**
   * A reader for changes to the record. Its `schema` is the edit form that this caller gets.
   *
   * @example
   * return access.reader.schema
   */
  readonly reader: Reader<Input>
}

/** A viewer as it is at run time, where a model has no type. */
export type UntypedViewer = Omit<Viewer, 'writer' | 'reader' | 'of'> & {
  writer(...given: Parameters<Viewer['writer']>): Writer
  reader(model: object): Reader
  of(model: object, record: unknown): Promise<RecordViewer>
}
