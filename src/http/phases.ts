import { ConfigError } from '../config/source.ts';
import { MatchAborted } from '../pattern/pattern.ts';
import { errorMessage } from '../support/errors.ts';
import { WildcardAborted } from '../support/fnmatch.ts';
import type { MaybePromise } from '../support/maybe-async.ts';
import { normalizePath, percentDecode } from '../support/url.ts';
import { BudgetExceeded, reportExceeded } from './budget.ts';
import { allowEncodedSlashes, mergeSlashes } from './core-settings.ts';
import { noteCurrentRequest } from './current-request.ts';
import { walkDirectories } from './directory-walk.ts';
import type { Hook } from './hooks.ts';
import { DECLINED, HttpError, OK, type Outcome } from './outcome.ts';
import type { Request } from './request.ts';
import { walkConditions, walkFiles, walkLocations } from './sections.ts';
import { Abandoned, startInTurn } from './waiting.ts';

// What follows a wait stands apart from its caller here, since a closure would cost every turn of a loop an allocation.
const runFirstAfter = (
  outcome: Promise<Outcome>,
  hooks: readonly Hook[],
  request: Request,
  from: number,
): Promise<Outcome> => outcome.then((late) => late ?? runFirst(hooks, request, from));
const runAllAfter = (
  outcome: Promise<Outcome>,
  hooks: readonly Hook[],
  request: Request,
  from: number,
): Promise<number> => outcome.then((late) => late || runAll(hooks, request, from));
const guardLater = (outcome: Promise<number>, request: Request): Promise<number> =>
  outcome.catch((error) => statusForError(request, error));
const orElseLater = (outcome: Promise<Outcome>, request: Request, fallback: Hook): Promise<Outcome> =>
  outcome.then((late) => late ?? fallback(request));

/** Gives the first answer that is not `DECLINED`. */
function runFirst(hooks: readonly Hook[], request: Request, from = 0): MaybePromise<Outcome> {
  if (from > 0) noteCurrentRequest(request);
  for (let at = from; at < hooks.length; at++) {
    const outcome = (hooks[at] as Hook)(request);
    if (outcome === DECLINED) continue;
    return typeof outcome === 'number' ? outcome : runFirstAfter(outcome, hooks, request, at + 1);
  }
  return DECLINED;
}

/** Gives the first answer that is neither `DECLINED` nor `OK`, or else `OK`. */
export function runAll(hooks: readonly Hook[], request: Request, from = 0): MaybePromise<number> {
  if (from > 0) noteCurrentRequest(request);
  for (let at = from; at < hooks.length; at++) {
    const outcome = (hooks[at] as Hook)(request);
    if (!outcome) continue;
    return typeof outcome === 'number' ? outcome : runAllAfter(outcome, hooks, request, at + 1);
  }
  return OK;
}

/** Logs what a hook threw, and gives the status that it stands for. Nothing that throws lets a request through. */
export function statusForError(request: Request, error: unknown): number {
  if (error instanceof BudgetExceeded) return reportExceeded(request, error);
  if (error instanceof Abandoned) return error.status;
  if (error instanceof HttpError) return request.refuse(error.status, error.module, error.message);
  if (error instanceof MatchAborted || error instanceof WildcardAborted || error instanceof ConfigError)
    return request.refuse(500, 'core', `${request.uri}: ${error.message}`);
  const detail = error instanceof Error && error.stack ? error.stack.split('\n', 4).join(' ') : errorMessage(error);
  return request.refuse(500, 'core', `cannot serve ${request.uri}: ${detail}`);
}

export function guarded(request: Request, work: (request: Request) => MaybePromise<number>): MaybePromise<number> {
  noteCurrentRequest(request);
  try {
    const outcome = work(request);
    return typeof outcome === 'number' ? outcome : guardLater(outcome, request);
  } catch (error) {
    return statusForError(request, error);
  }
}

function decodeUri(request: Request): Outcome {
  const { settings } = request.host;
  // Leading slashes count as one whatever MergeSlashes says, so that they do not slip past a pattern such as ^/private.
  let path = request.uri[1] === '/' ? request.uri.replace(/^\/+/, '/') : request.uri;
  if (path.includes('%')) {
    if (/%(?![\da-f]{2})/i.test(path)) return request.refuse(400, 'core', `the URL ${path} has a malformed escape`);
    const slashes = settings.get(allowEncodedSlashes);
    if (path.includes('%00') || (slashes === 'Off' && /%2f/i.test(path))) {
      request.log('core', 'info', `the URL ${path} holds an escaped NUL, or a slash that AllowEncodedSlashes forbids`);
      return 404;
    }
    path = slashes === 'NoDecode' ? path.replace(/%(?!2f)../gi, percentDecode) : percentDecode(path);
  }
  // Dot segments are resolved last, so that no spelling of them survives.
  const normal = path[0] === '/' && !path.includes('\0') ? normalizePath(path, settings.get(mergeSlashes)) : undefined;
  if (normal === undefined) return request.refuse(400, 'core', `the URL ${request.uri} is not a path below the root`);
  request.uri = normal;
  return OK;
}

/** Maps `uri` under the document root. */
export function translateToDocumentRoot(request: Request): number {
  const path = request.uri[0] === '/' ? normalizePath(request.uri) : undefined;
  if (path === undefined) return request.refuse(403, 'core', `${request.uri} leads out of the document root`);
  const root = request.documentRoot;
  request.filename = root.endsWith('/') ? root + path.slice(1) : root + path;
  return OK;
}

const walkFilesAfter = (walked: Promise<undefined>, request: Request): Promise<undefined> =>
  walked.then(() => walkFiles(request));

function mapToFile(request: Request): MaybePromise<Outcome> {
  if (request.filename.includes('\0')) return request.refuse(403, 'core', `${request.uri} maps to a name with a NUL`);
  if (request.filename[0] !== '/') return OK;
  const walked = walkDirectories(request);
  return walked ? walkFilesAfter(walked, request) : walkFiles(request);
}

function orElse(outcome: MaybePromise<Outcome>, request: Request, fallback: Hook): MaybePromise<Outcome> {
  if (outcome === DECLINED) return fallback(request);
  return typeof outcome === 'number' ? outcome : orElseLater(outcome, request, fallback);
}

const TRANSLATING: Hook[] = [
  decodeUri,
  walkLocations,
  walkConditions,
  (request) => orElse(runFirst(request.runtime.pipeline.translate, request), request, translateToDocumentRoot),
];

const DECIDING: Hook[] = [
  (request) => {
    // The sections of the first walk served the translation only: they merge again, after those of the file system.
    request.settings = request.host.settings;
    request.tracer?.note('map', request.filename);
    return orElse(runFirst(request.runtime.pipeline.map, request), request, mapToFile);
  },
  walkLocations,
  walkConditions,
  (request) => (request.parent ? OK : runAll(request.runtime.pipeline.inspect, request)),
  (request) => (request.isOnlyNamed ? OK : runAll(request.runtime.pipeline.access, request)),
  (request) => runFirst(request.runtime.pipeline.type, request),
  (request) => runAll(request.runtime.pipeline.fixup, request),
  (request) => runAll(request.runtime.pipeline.lateFixup, request),
];

const ALL_PHASES = [...TRANSLATING, ...DECIDING];
const runAllPhases = (request: Request): MaybePromise<number> => runAll(ALL_PHASES, request);
const runAllPhasesInTurn = (request: Request): MaybePromise<number> => startInTurn(request, runAllPhases);
const runDecidingPhases = (request: Request): MaybePromise<number> => runAll(DECIDING, request);

/** Takes a request through every phase before the handler. Gives `OK`, `DONE` or a status, and never throws. */
export function prepareRequest(request: Request): MaybePromise<number> {
  return guarded(request, runAllPhasesInTurn);
}

/** The same for a request whose `filename` is given. */
export function prepareFileRequest(request: Request): MaybePromise<number> {
  return guarded(request, runDecidingPhases);
}
