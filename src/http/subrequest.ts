import { andThen, type MaybePromise } from '../support/maybe-async.ts';
import { directoryOf, escapePath, percentDecode } from '../support/url.ts';
import { ledgerOf, spendOnSubrequest } from './budget.ts';
import { limitSubrequestDepth } from './core-settings.ts';
import { OK } from './outcome.ts';
import { prepareFileRequest, prepareRequest } from './phases.ts';
import type { Request } from './request.ts';
import { giveWay } from './waiting.ts';

/** A GET on the side, to learn what the server would do. It has not been through any phase yet. */
function createSubrequest(parent: Request, target: string): Request {
  const subrequest = parent.derive(target, parent.headersIn.copy());
  subrequest.parent = parent;
  subrequest.method = 'GET';
  subrequest.isOnlyNamed = parent.isOnlyNamed;
  subrequest.env = parent.env.copy();
  subrequest.ownDocumentRoot = parent.ownDocumentRoot;
  return subrequest;
}

/** A line that leads back to itself gets here thousands of times, and the log needs it once. */
function refuseNesting(subrequest: Request, limit: number): number {
  const ledger = ledgerOf(subrequest);
  if (ledger.hasLoggedNesting) return 500;
  ledger.hasLoggedNesting = true;
  const fault = `subrequests for ${subrequest.uri} nest deeper than LimitInternalRecursion ${limit}`;
  return subrequest.refuse(500, 'core', fault);
}

type Prepare = (request: Request) => MaybePromise<number>;

function prepareWithinLimit(subrequest: Request, prepare: Prepare): MaybePromise<number> {
  const limit = subrequest.host.settings.get(limitSubrequestDepth);
  let depth = 0;
  for (let outer = subrequest.parent; outer; outer = outer.parent) depth++;
  return depth > limit ? refuseNesting(subrequest, limit) : prepare(subrequest);
}

/** Throws `BudgetExceeded`, where any other failure is the subrequest's status. */
function look(subrequest: Request, prepare: Prepare): MaybePromise<Request> {
  subrequest.tracer?.note('subrequest', subrequest.target || subrequest.filename);
  const { original } = subrequest;
  const { lastCause } = original;
  const outcome = spendOnSubrequest(subrequest.parent as Request)
    ? giveWay(subrequest, () => prepareWithinLimit(subrequest, prepare))
    : prepareWithinLimit(subrequest, prepare);
  return andThen(outcome, (status) => {
    const failure = original.ledger?.failure;
    if (failure) throw failure;
    original.lastCause = lastCause;
    if (status !== OK) subrequest.status = status;
    subrequest.tracer?.note('subrequest-end', String(subrequest.status));
    return subrequest;
  });
}

/** `target` is an escaped URL path, maybe relative and with a query. The result's `status` is 200 if all went well. */
export function lookUpUri(parent: Request, target: string): MaybePromise<Request> {
  const absolute = target[0] === '/' ? target : escapePath(directoryOf(parent.uri)) + target;
  return look(createSubrequest(parent, absolute), prepareRequest);
}

/** The file name that a URL maps to, whether or not the client may have it: for PATH_TRANSLATED. */
export function lookUpName(parent: Request, target: string): MaybePromise<string | undefined> {
  const subrequest = createSubrequest(parent, target);
  subrequest.isOnlyNamed = true;
  return andThen(look(subrequest, prepareRequest), ({ filename, pathInfo }) => {
    if (filename === '') return undefined;
    // A per-directory rewrite leaves a name like "redirect:/index.php", which Apache would pass on.
    return filename[0] === '/' ? filename + pathInfo : parent.documentRoot + percentDecode(target);
  });
}

/** `name` is absolute, or relative to the directory of the parent's file. Only a file in that directory gets a URL. */
export function lookUpFile(parent: Request, name: string, pathInfo = '', query?: string): MaybePromise<Request> {
  const subrequest = createSubrequest(parent, '');
  const directory = directoryOf(parent.filename);
  subrequest.filename = name[0] === '/' ? name : directory + name;
  subrequest.pathInfo = pathInfo;
  subrequest.query = query;
  subrequest.context = parent.context;
  subrequest.isScriptAliased = parent.isScriptAliased && name[0] !== '/';
  if (directoryOf(subrequest.filename) === directory) {
    const parentUri = parent.uri.endsWith(parent.pathInfo)
      ? parent.uri.slice(0, parent.uri.length - parent.pathInfo.length)
      : parent.uri;
    subrequest.uri = directoryOf(parentUri) + subrequest.filename.slice(directory.length) + pathInfo;
  }
  return look(subrequest, prepareFileRequest);
}

/** Makes the request become its subrequest, as for a directory index: no REDIRECT_ variables, no second run. */
export function adoptSubrequest(request: Request, subrequest: Request): void {
  request.target = subrequest.target;
  request.uri = subrequest.uri;
  request.query = subrequest.query;
  request.mapLike(subrequest);
  request.pathInfo = subrequest.pathInfo;
  request.file = subrequest.file;
  request.context = subrequest.context;
  request.isScriptAliased = subrequest.isScriptAliased;
  request.handler = subrequest.handler;
  request.contentType = subrequest.contentType;
  request.contentEncoding = subrequest.contentEncoding;
  request.contentLanguages = subrequest.contentLanguages;
  request.settings = subrequest.settings;
  request.user = subrequest.user ?? request.user;
  request.authType = subrequest.authType ?? request.authType;
  request.env = subrequest.env;
  request.copyNotesFrom(subrequest);
  adoptHeaders(request, subrequest);
}

export function adoptHeaders(request: Request, subrequest: Request): void {
  request.headersOut.addAll(subrequest.headersOut);
  request.headersAlways.addAll(subrequest.headersAlways);
}
