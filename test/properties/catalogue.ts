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
import { unmarkedObjectIsRefused } from './checks/unmarked.js'
import { canReadMatchesReplies, canWriteMatchesBodies } from './checks/viewer.js'
import { bodyEqualsParse, replyEqualsEncode } from './checks/zod.js'
import { BODY_FEATURES, PATH_FEATURES, REPLY_FEATURES } from './features.js'
import { BODY_KINDS, bodyScenarioOf } from './generate/body.js'
import { changesFor } from './generate/change.js'
import { ZOD_VERSIONS, zodScenarioOf } from './generate/zod-model.js'

const reply = { direction: 'read' }
const replyOverHttp = { ...reply, usesAddSchema: true }
const body = { direction: 'write' }
const parameters = { ...replyOverHttp, isFlat: true, avoidsProto: true }
// Zod takes no notice of a property named __proto__.
const zod = { dialect: 'zod', avoidsProto: true }

/** `share` is the percentage of all cases. Those that start an app cost more, and get fewer. */
export const properties = [
  {
    name: 'a writer sends what the oracle sends, and changes neither schema nor value',
    check: writerMatchesOracle,
    profile: reply,
    share: 28,
    reaches: REPLY_FEATURES
  },
  {
    name: 'the output is valid against writer.schema, and project equals it',
    check: writerMatchesItsSchema,
    profile: reply,
    share: 10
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
    share: 24,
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
    name: 'a loaded field is sent as a computed one is',
    check: loadsMatchOracle,
    profile: { ...reply, loads: true },
    share: 5,
    reaches: ['a field was loaded']
  },
  {
    name: 'canRead agrees with what is sent',
    check: canReadMatchesReplies,
    profile: replyOverHttp,
    share: 3,
    reaches: ['path allowed', 'path refused']
  },
  {
    name: 'canWrite agrees with what is accepted',
    check: canWriteMatchesBodies,
    profile: { ...body, usesAddSchema: true },
    share: 3,
    reaches: ['path allowed', 'path refused']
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
    reaches: PATH_FEATURES
  },
  {
    name: '?fields= gives what the same spec gives as paths',
    check: fieldsMatchPaths,
    profile: replyOverHttp,
    share: 3
  },
  {
    name: 'with add, choose and an envelope, a route sends what the oracle sends',
    check: routeOptionsMatchOracle,
    profile: replyOverHttp,
    share: 3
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
  {
    name: 'a querystring and views.keyOf refuse what the oracle refuses',
    check: parametersMatchOracle,
    profile: parameters,
    share: 2,
    reaches: ['parameter allowed', 'parameter refused']
  },
  ...[
    ['reply', replyOverHttp, 8],
    ['body', { ...body, avoidsProto: true }, 8],
    ['parameter', parameters, 6]
  ].flatMap(([door, profile, share]) => [
    {
      name: `check exits with 1 if some combination of views gets another ${door}`,
      check: changeFailsTheCheck,
      profile: { ...profile, door },
      share,
      reaches: ['a caller gets more', 'a caller gets only less', ...changesFor(door)]
    },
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
    name: 'JSON, XML, JSONP and streams carry the visible markers and no others',
    check: formatsCarryOnlyTheView,
    profile: { ...replyOverHttp, rows: true },
    share: 2
  },
  {
    name: 'in Zod, a writer sends what the oracle sends',
    check: writerMatchesOracle,
    profile: { ...reply, ...zod },
    share: 10
  },
  {
    name: 'in Zod, a route with add, choose and an envelope sends what the oracle sends',
    check: routeOptionsMatchOracle,
    profile: { ...reply, ...zod },
    share: 1
  },
  {
    name: 'in Zod, a reader accepts what the oracle accepts',
    check: readerMatchesOracle,
    profile: { ...body, ...zod },
    share: 8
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
