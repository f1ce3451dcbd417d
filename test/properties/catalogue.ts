import {
  handlerGetsAllowedFields,
  lateAuthEqualsEarlyAuth,
  readerMatchesOracle,
  validBodyArrivesAsSent
} from './checks/bodies.js'
import { formatsCarryOnlyTheView } from './checks/formats.js'
import {
  damagedBodiesAreSafe,
  damagedLockFilesAreExplained,
  damagedRequestsAreSafe,
  damagedSchemasGiveCodedErrors,
  readerRefusesOnlyAsBadRequest,
  viewerAnswersForAnyPath
} from './checks/fuzz.js'
import { changeFailsTheCheck, rewritePassesTheCheck } from './checks/lock.js'
import { parametersMatchOracle } from './checks/parameters.js'
import {
  expandingAllGivesTheView,
  fieldsMatchPaths,
  fuzzedFieldsAreSafe,
  fuzzedPathsAreSafe,
  pathsMatchOracle
} from './checks/paths.js'
import {
  loadsMatchOracle,
  replyMatchesPlainFastify,
  writerMatchesItsSchema,
  writerMatchesOracle
} from './checks/replies.js'
import { routeOptionsMatchOracle } from './checks/routes.js'
import { storedBodyMatchesOracle } from './checks/stored.js'
import { unmarkedObjectIsRefused } from './checks/unmarked.js'
import {
  hiddenValuesChangeNoAnswer,
  oneEditChangesOneValue,
  patchesFollowTheirRfc,
  puttingBackChangesNoModel,
  puttingBackChangesNothing,
  unwritableValuesStay
} from './checks/updates.js'
import {
  canReadMatchesReplies,
  canWriteMatchesBodies,
  recordViewerMatchesBodies,
  recordViewerMatchesReplies
} from './checks/viewer.js'
import { bodyEqualsParse, replyEqualsEncode } from './checks/zod.js'
import {
  BODY_FEATURES,
  LOADED_GRANTS,
  PARAMETER_FEATURES,
  PATH_FEATURES,
  RECORD_FEATURES,
  REPLY_FEATURES,
  SCOPE_EFFECTS,
  STORED_FEATURES,
  ZOD_BODY_FEATURES,
  ZOD_REPLY_FEATURES
} from './features.js'
import { BODY_KINDS, bodyScenarioOf } from './generate/body.js'
import { changesFor } from './generate/change.js'
import { RULE_FEATURES, UPDATE_FEATURES, updateScenarioOf } from './generate/update.js'
import { ZOD_VERSIONS, zodScenarioOf } from './generate/zod-model.js'

const reply = { direction: 'read' }
const replyOverHttp = { ...reply, usesAddSchema: true, loadsGrants: true }
const body = { direction: 'write' }
const parameters = { ...replyOverHttp, isFlat: true, avoidsProto: true }
const RECORD_ROOTS = {
  object: 4,
  wrapped: 2,
  nested: 3,
  intersection: 3,
  tagged: 1,
  overlapping: 1
}
// With fewer cases, a property needs more scopes and copies in each to meet them all.
const moreScopes = {
  scopes: 1.5,
  roots: { object: 8, array: 1, intersection: 4, tagged: 1, overlapping: 2 }
}
const aboutScopes = { scopes: 2.5, loadsGrants: true }
const storedBody = {
  ...body,
  ...aboutScopes,
  avoidsProto: true,
  hasStored: true,
  roots: { ...RECORD_ROOTS, wrapped: 3, list: 5, keyed: 2, array: 1 }
}
const oneRecord = { ...aboutScopes, usesAddSchema: true, roots: RECORD_ROOTS }
// Zod takes no notice of a property named __proto__.
const zod = { dialect: 'zod', avoidsProto: true }
const updates = { generate: updateScenarioOf, profile: { hasRules: true } }
const DIALECTS = [
  ['', {}],
  ['in Zod, ', zod]
]

/** `share` is the percentage of all cases. Those that start an app cost more, and get fewer. */
export const properties = [
  {
    name: 'a writer sends what the oracle sends, and changes neither schema nor value',
    check: writerMatchesOracle,
    profile: reply,
    share: 24,
    reaches: REPLY_FEATURES
  },
  {
    name: 'the output is valid against writer.schema, and project equals it',
    check: writerMatchesItsSchema,
    profile: reply,
    share: 10,
    reaches: SCOPE_EFFECTS
  },
  {
    name: 'with nothing hidden, the reply is that of plain Fastify',
    check: replyMatchesPlainFastify,
    profile: { ...reply, nothingHidden: true },
    share: 4,
    reaches: ['plain Fastify answers']
  },
  {
    name: 'the strict modes refuse an object with no mark, wherever it sits',
    check: unmarkedObjectIsRefused,
    profile: { ...reply, unmarked: 'error', forgetsMarks: true },
    share: 1,
    reaches: ['refused in exclude mode', 'refused in error mode']
  },
  {
    name: 'a reader accepts what the oracle accepts, and changes neither schema nor input',
    check: readerMatchesOracle,
    profile: body,
    share: 20,
    reaches: BODY_FEATURES
  },
  {
    name: 'a handler gets every allowed marker and no forbidden one',
    check: handlerGetsAllowedFields,
    // Ajv takes no notice of a declared property named __proto__.
    profile: { ...body, avoidsProto: true },
    share: 3
  },
  {
    name: 'a loaded field is sent as a computed one is, and a loaded grant counts as any grant does',
    check: loadsMatchOracle,
    profile: { ...reply, loads: true, loadsGrants: true },
    share: 5,
    reaches: ['a field was loaded', ...LOADED_GRANTS, ...SCOPE_EFFECTS]
  },
  {
    name: 'canRead agrees with what is sent',
    check: canReadMatchesReplies,
    profile: replyOverHttp,
    share: 3,
    reaches: ['path allowed', 'path refused', 'views from a fixed use', ...SCOPE_EFFECTS]
  },
  {
    name: 'canWrite agrees with what is accepted',
    check: canWriteMatchesBodies,
    profile: { ...body, usesAddSchema: true },
    share: 3,
    reaches: ['path allowed', 'path refused', 'closed by a scope', "kept by the route's own views"]
  },
  {
    name: 'a request with late auth equals the same request with early auth',
    check: lateAuthEqualsEarlyAuth,
    profile: { ...body, avoidsProto: true },
    share: 2
  },
  {
    name: 'a valid body is not changed by the other branches of its unions, however it is parsed',
    check: validBodyArrivesAsSent,
    generate: bodyScenarioOf,
    share: 2,
    reaches: BODY_KINDS
  },
  {
    name: 'a path spec selects what the oracle selects',
    check: pathsMatchOracle,
    profile: reply,
    share: 12,
    reaches: [...PATH_FEATURES, ...SCOPE_EFFECTS]
  },
  {
    name: '?fields= gives what the same spec gives as paths',
    check: fieldsMatchPaths,
    profile: replyOverHttp,
    share: 3,
    reaches: [...SCOPE_EFFECTS, 'a grant was loaded']
  },
  {
    name: 'with add, choose and an envelope, a route sends what the oracle sends',
    check: routeOptionsMatchOracle,
    profile: { ...replyOverHttp, ...aboutScopes },
    share: 3,
    reaches: [...SCOPE_EFFECTS, 'a grant was loaded']
  },
  {
    name: 'fuzzed paths give a coded error or a part of the view',
    check: fuzzedPathsAreSafe,
    profile: reply,
    share: 5,
    reaches: ['fuzzed spec accepted', 'fuzzed spec refused']
  },
  {
    name: 'a fuzzed ?fields= gives a 400 or a part of the view',
    check: fuzzedFieldsAreSafe,
    profile: replyOverHttp,
    share: 1
  },
  {
    name: 'a fuzzed body gives a short 400, or reaches the handler with no forbidden marker',
    check: damagedBodiesAreSafe,
    profile: { ...body, avoidsProto: true },
    share: 2,
    reaches: ['damaged body accepted', 'damaged body refused']
  },
  {
    name: 'in Zod, a fuzzed body gives a short 400, or has no forbidden marker',
    check: damagedBodiesAreSafe,
    profile: { ...body, ...zod },
    share: 2,
    reaches: ['damaged body accepted', 'damaged body refused']
  },
  {
    name: 'a reader leaves fuzzed input unchanged, and refuses it only with a short 400',
    check: readerRefusesOnlyAsBadRequest,
    profile: body,
    share: 5
  },
  {
    name: 'a fuzzed schema works, or gives a coded error',
    check: damagedSchemasGiveCodedErrors,
    profile: { ...reply, dialect: 'plain' },
    share: 2,
    reaches: ['damaged schema accepted', 'damaged schema refused']
  },
  {
    name: 'a fuzzed Accept and query give a 400 or a part of the view',
    check: damagedRequestsAreSafe,
    profile: replyOverHttp,
    share: 1
  },
  {
    name: 'canRead and canWrite answer for a fuzzed path',
    check: viewerAnswersForAnyPath,
    profile: replyOverHttp,
    share: 1
  },
  {
    name: 'a fuzzed lock file is compared or refused with its code, and stays as it is',
    check: damagedLockFilesAreExplained,
    profile: reply,
    share: 4,
    reaches: ['check exits with 1', 'check exits with 2']
  },
  ...DIALECTS.flatMap(([prefix, dialect]) => [
    {
      name: `${prefix}to expand everything gives what the oracle sends, and to expand less gives no more`,
      check: expandingAllGivesTheView,
      profile: { ...reply, ...dialect, expands: true, loads: true, loadsGrants: true },
      share: 3,
      reaches: ['a field was expanded']
    },
    {
      name: `${prefix}a querystring, a filter, views.keyOf and the viewer refuse what the oracle refuses`,
      check: parametersMatchOracle,
      // Zod validates a querystring whatever the route's compiler, so its fields are optional texts.
      profile: {
        ...parameters,
        ...aboutScopes,
        ...dialect,
        roots: { object: 3, intersection: 1 },
        takesAnyQuery: dialect === zod
      },
      share: 2,
      reaches: PARAMETER_FEATURES
    },
    {
      name: `${prefix}with stored, a handler gets what the grants of the counterparts allow`,
      check: storedBodyMatchesOracle,
      profile: { ...storedBody, ...dialect },
      share: 6,
      reaches: STORED_FEATURES
    },
    {
      name: `${prefix}with stored, late auth equals early auth`,
      check: lateAuthEqualsEarlyAuth,
      profile: { ...storedBody, ...dialect },
      share: 1.5,
      reaches: ['opened by a scope', 'root: list', 'views from a write function']
    },
    {
      name: `${prefix}viewer.of agrees with what is sent for its record`,
      check: recordViewerMatchesReplies,
      profile: { ...reply, ...oneRecord, ...dialect },
      share: 3,
      reaches: RECORD_FEATURES
    },
    {
      name: `${prefix}viewer.of agrees with what is accepted for its record`,
      check: recordViewerMatchesBodies,
      profile: { ...body, ...oneRecord, ...dialect, hasStored: true },
      share: 3,
      reaches: RECORD_FEATURES
    }
  ]),
  ...[
    ['reply', replyOverHttp, 6],
    ['body', { ...body, avoidsProto: true }, 7],
    ['parameter', parameters, 6]
  ].flatMap(([door, profile, share]) => [
    {
      name: `check exits with 1 if some combination of views gets another ${door}`,
      check: changeFailsTheCheck,
      profile: { ...profile, door, scopes: 0.4 },
      share,
      reaches: ['a caller gets more', 'a caller gets only less', ...changesFor({ door })]
    },
    ...DIALECTS.map(([prefix, dialect]) => ({
      name: `${prefix}check exits with 1 if a changed scope gives some caller another ${door}`,
      check: changeFailsTheCheck,
      profile: { ...profile, ...dialect, door, scopes: 2, changesScopes: true },
      share: door === 'parameter' && dialect !== zod ? 2.5 : 1.25,
      reaches: ['a caller gets more', ...changesFor({ door, changesScopes: true })]
    })),
    {
      name: `in Zod, check exits with 1 if some combination of views gets another ${door}`,
      check: changeFailsTheCheck,
      profile: { ...profile, ...zod, door },
      share: 1,
      reaches: ['a caller gets more']
    },
    {
      name: `the rules of a ${door} give the same lock file, however they are written`,
      check: rewritePassesTheCheck,
      profile: { ...profile, door },
      share: 2
    }
  ]),
  {
    name: 'JSON, CSV, XML, JSONP and streams carry the visible markers and no others',
    check: formatsCarryOnlyTheView,
    profile: { ...replyOverHttp, ...aboutScopes, rows: true },
    share: 2,
    reaches: [...SCOPE_EFFECTS, 'a grant was loaded']
  },
  {
    name: 'in Zod, a writer sends what the oracle sends',
    check: writerMatchesOracle,
    profile: { ...reply, ...zod, ...moreScopes },
    share: 10,
    reaches: ZOD_REPLY_FEATURES
  },
  {
    name: 'in Zod, a loaded field or grant gives what the oracle sends',
    check: loadsMatchOracle,
    profile: { ...reply, ...zod, loads: true, loadsGrants: true },
    share: 3,
    reaches: ['a field was loaded', ...LOADED_GRANTS, ...SCOPE_EFFECTS]
  },
  {
    name: 'in Zod, a route with add, choose and an envelope sends what the oracle sends',
    check: routeOptionsMatchOracle,
    profile: { ...reply, ...zod, ...aboutScopes },
    share: 2,
    reaches: [...SCOPE_EFFECTS, 'a grant was loaded']
  },
  {
    name: 'in Zod, a reader accepts what the oracle accepts',
    check: readerMatchesOracle,
    profile: { ...body, ...zod, ...moreScopes },
    share: 8,
    reaches: ZOD_BODY_FEATURES
  },
  {
    name: 'in Zod, a handler gets every allowed marker and no forbidden one',
    check: handlerGetsAllowedFields,
    profile: { ...body, ...zod },
    share: 5
  },
  {
    name: 'in Zod, a request with late auth equals the same request with early auth',
    check: lateAuthEqualsEarlyAuth,
    profile: { ...body, ...zod },
    share: 1
  },
  {
    name: 'with merge, no value that the caller may not write differs, except in a removed item',
    check: unwritableValuesStay,
    ...updates,
    share: 5,
    reaches: [...UPDATE_FEATURES, ...RULE_FEATURES, 'a record was changed']
  },
  {
    name: 'with merge, to PUT what GET gave changes nothing, and is never refused',
    check: puttingBackChangesNothing,
    ...updates,
    share: 3,
    reaches: RULE_FEATURES
  },
  ...DIALECTS.map(([prefix, dialect]) => ({
    name: `${prefix}with merge, that holds for every kind of model and of stored object`,
    check: puttingBackChangesNoModel,
    // Fastify's Ajv refuses a shared schema with a native type as soon as any route has a body.
    profile: {
      ...replyOverHttp,
      ...dialect,
      avoidsProto: true,
      avoidsNativeTypes: true,
      roots: RECORD_ROOTS
    },
    share: 2,
    reaches: ['a model was merged']
  })),
  {
    name: 'with merge, records that differ only in hidden values give the same status and error',
    check: hiddenValuesChangeNoAnswer,
    ...updates,
    share: 4,
    reaches: [...UPDATE_FEATURES, ...RULE_FEATURES, 'status 204', 'status 400', 'status 409']
  },
  {
    name: 'with merge and no rules, a patch gives the result of its RFC',
    check: patchesFollowTheirRfc,
    ...updates,
    profile: { hasRules: false },
    share: 4,
    reaches: ['a valid merge patch', 'a valid json patch']
  },
  {
    name: 'with merge, an edit in any form changes that one value',
    check: oneEditChangesOneValue,
    ...updates,
    share: 4,
    reaches: [...UPDATE_FEATURES, ...RULE_FEATURES]
  },
  ...Object.keys(ZOD_VERSIONS).flatMap((version) => [
    {
      name: `in ${version}, a reply is the JSON of z.encode, less the hidden fields`,
      check: replyEqualsEncode,
      generate: zodScenarioOf,
      profile: { version },
      share: 8,
      reaches: ['a valid value', 'a stream of rows', 'zod/mini']
    },
    {
      name: `in ${version}, a body is the result of z.parse, less the hidden fields`,
      check: bodyEqualsParse,
      generate: zodScenarioOf,
      profile: { version, isBody: true },
      share: 3,
      reaches: ['a valid value', 'zod/mini']
    }
  ])
]

export const casesFor = ({ share }, total) => Math.ceil((total * share) / 100)
