export type * from './core.js'
export type * from './format.js'
export type {
  Envelope,
  FastifyViewsOptions,
  ReplyView,
  Resolver,
  RouteView,
  RouteViewOptions,
  ViewsApi
} from './plugin.js'
export type * from './report.js'
export type { RecordViewer, Viewer } from './viewer.js'
