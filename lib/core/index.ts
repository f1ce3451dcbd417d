// The door of the core. Code outside lib/core imports it from here, and from nowhere else.

// Models, callers and narrowed models, which all other code works with.
export { checkExpansion, selectionFor } from './engine/compiled-schema.js'
export type { CompiledSchema, FixedSelection } from './engine/compiled-schema.js'
export { makeViews } from './engine/define-views.js'
export { ENGINE, type CompileOptions, type Engine } from './engine/engine.js'
export { checks, spacesOf } from './engine/options.js'
export { Hierarchy, type Caller, type ViewSet } from './rules/hierarchy.js'
export { declaredKeys, hasInside, reachableShapes, type Field, type Shape } from './schema/model.js'
export { SchemaReader } from './schema/schema-reader.js'
export { anyReachable, fieldsWithKey, objectsOf, reachable } from './views/nodes.js'
export type { Edge, Node, ObjectNode } from './views/nodes.js'

// For replies and the viewer.
export { asPayload, keepsRules } from './engine/envelope.js'
export { viewOfRecord } from './engine/record-view.js'
export { makeReader, Writer } from './engine/standalone.js'
export { keysOfPath, parseExpansion, parseSpec, pathOfKeys } from './paths/parse.js'
export type { ParsedSpec, PathTree } from './paths/parse.js'
export { bothMasks, hidingNames, Selection, type Mask } from './paths/selection.js'
export { StoredSchemas } from './schema/stored-schema.js'
export { refusePending } from './serialize/loads.js'
export { sourcePathsWithin } from './serialize/source-paths.js'
export { Run } from './serialize/step.js'
export { stringifyExactly } from './serialize/stringifier.js'
export { ReplyTable, type Cell } from './serialize/table.js'
export type { ViewSerializer } from './serialize/view-serializer.js'
export { allowsPath, keysForNames } from './views/access.js'
export { hasScope, needsCounterpart, NOT_ASKED } from './views/counterpart.js'
export { EXPAND_LIMITS, expandablePaths, unexpandableInView } from './views/expansions.js'
export { unknownPathInView } from './views/unknown-paths.js'

// For bodies and parameters.
export type { BodyFilter, Filtered } from './filter/body-filter.js'
export {
  defaultKeysOf,
  dependentNames,
  hiddenKeysIn,
  NOT_ALLOWED,
  refusalOfPart,
  withKeysInCode,
  withOnly,
  withoutHiddenDefaults
} from './filter/parameters.js'
export { GrantResults } from './filter/grant-results.js'
export { askAboutStored, type SentBody, type Stored } from './filter/stored.js'
export { validatorByBranches } from './validate/branch-validation.js'

// For bodies that are merged into a stored record.
export { changedFields } from './merge/apply.js'
export { checkLists, checkMergeable } from './merge/check.js'
export { expandingNamed } from './merge/expansions.js'
export { fieldPathOf } from './merge/findings.js'
export { applyOperations, checkSize, overlay, readOperations } from './merge/patches.js'
export { MAX_OPERATIONS, OPERATIONS, type Operation } from './merge/patches.js'
export { planMerge, type Plan as MergePlan } from './merge/plan.js'
export type { Form } from './merge/planning.js'
export { readingOf, writableLoadsOf } from './merge/reading.js'
export { asSentRecord, NOTHING, see, type Seen } from './merge/seen.js'

// For OpenAPI, the report and the warnings.
export { Audit } from './audit/audit.js'
export { exposuresOf, type Exposure } from './audit/exposures.js'
export type { AuditedRoute, AuditedSchema, Finding } from './audit/finding.js'
export { annotationsOf, mentionsHidden } from './json-schema/annotations.js'
export { Emitter, type Refer, type SchemaExtension } from './json-schema/emitter.js'
export { nameOf, withoutMarks } from './json-schema/standalone-schema.js'
export { hasFieldsOf, isNote, isReference, serializationOf } from './schema/notes.js'
export { containsMarks, hasKeyOfInside, isMarked, looksLikeModel } from './schema/scan.js'
export { mapSubschemas, pickKeywords } from './schema/subschemas.js'

// For the lock file.
export type { RouteViews } from './lock/callers.js'
export type { TableKind } from './lock/cases.js'
export { compareTables, VERBS } from './lock/compare.js'
export { describeTable } from './lock/describe.js'
export { changedKeys, shortList, type LockedRule, type Views } from './lock/rule.js'
export { listOf, type Change, type Verdict } from './lock/sentences.js'
export { readTable, type Table } from './lock/table.js'

// For the adapters of schema libraries.
export type {
  ParametersParser,
  Parse,
  Parser,
  QueryParsing,
  SchemaLibrary
} from './engine/schema-library.js'
export type { FilterRun } from './filter/filter-run.js'
export { ANNOTATIONS } from './schema/annotations.js'
export { changesOf } from './schema/codec.js'
export type { BranchTest, Codec, ComputedField, MakeBranchTest } from './schema/codec.js'
export * as keywords from './schema/keywords.js'
export { findLibrary, type Direction } from './schema/library.js'
export {
  addHelperMark,
  addMark,
  copiesOn,
  fitsInBackups,
  further,
  isGuard,
  mapTable,
  marksOn,
  type CopyStep,
  type MarkCopy
} from './schema/mark-copies.js'
export { spreadMark } from './schema/restore-marks.js'
export { isLoosenedObject, mayLack, visibleAlternatives } from './views/nodes.js'
export { writableBranches } from './views/writable-branches.js'
