import type { MaybePromise } from '../support/maybe-async.ts';
import { remembering } from '../support/remembering.ts';
import { isUrl } from '../support/url.ts';
import { admit } from './admit.ts';
import { checkDeclaredLength } from './body.ts';
import { errorDocuments, limitInternalRedirects } from './core-settings.ts';
import { sendErrorPage } from './error-page.ts';
import type { Exchange } from './exchange.ts';
import { NO_FILTERS } from './filter.ts';
import type { Handler, Hook, Responder } from './hooks.ts';
import { DECLINED, DONE, OK } from './outcome.ts';
import { guarded, prepareRequest, runAll, statusForError } from './phases.ts';
import { defineNote, type Request } from './request.ts';
import { sendResponse } from './response.ts';
import type { Runtime } from './runtime.ts';
import { serveStaticFile } from './static-file.ts';
import type { Table } from './table.ts';
import { untilAnswered } from './waiting.ts';

/** The request for which an ErrorDocument is being served. */
const failedRequest = defineNote<Request>('failed request');

/** With no handler named, the media type stands in for one, as `AddType application/x-httpd-php` relies on. */
export function handlerName(request: Request): string {
  const name = request.handler ?? request.contentType ?? '';
  const parameters = request.handler === undefined ? name.indexOf(';') : -1;
  return parameters < 0 ? name : name.slice(0, parameters).trimEnd();
}

function respond(request: Request, responder: Responder): MaybePromise<number> {
  const { tracer } = request;
  if (!tracer) return responder.respond(request);
  const { text, source } = responder.describe(request);
  tracer.note('handler', text, source);
  return OK;
}

/** Asks the `handle` hooks from `next` on, unless the handler that was asked last has taken the request. */
function follow(request: Request, choice: ReturnType<Handler>, name: string, next: number): MaybePromise<number> {
  if (typeof choice === 'number') return choice;
  if (choice instanceof Promise) return choice.then((late) => follow(request, late, name, next));
  if (choice !== DECLINED) return respond(request, choice);
  const handle = request.runtime.pipeline.handle[next];
  if (handle) return follow(request, handle(request), name, next + 1);
  return request.exchange.closed ? DONE : serveStaticFile(request, name);
}

function invokeHandler(request: Request): MaybePromise<number> {
  // A client's request is run even if the client has left. A subrequest is wanted only while its parent waits.
  if (request.parent && request.exchange.closed) return DONE;
  checkDeclaredLength(request);
  const name = handlerName(request);
  return follow(request, request.runtime.pipeline.handlers.get(name)?.(request), name, 0);
}

const receive = (request: Request): MaybePromise<number> => runAll(request.runtime.pipeline.receive, request);

function conclude(request: Request, outcome: MaybePromise<number>): void {
  if (typeof outcome !== 'number') void outcome.then((late) => conclude(request, late));
  else if (outcome !== OK && outcome !== DONE) respondWithError(request, outcome);
}

const STAGES: Hook[] = [
  (request) => guarded(request, receive),
  prepareRequest,
  (request) => guarded(request, invokeHandler),
];

function run(request: Request): void {
  request.exchange.request = request;
  conclude(request, runAll(STAGES, request));
}

/** For a request that has been through the earlier phases. */
export function runHandler(request: Request): void {
  request.exchange.request = request;
  conclude(request, guarded(request, invokeHandler));
}

/** Has the responder of a `replaceReply` hook answer in place of a program or a backend. */
export function respondInstead(request: Request, responder: Responder): void {
  conclude(
    request,
    guarded(request, () => respond(request, responder)),
  );
}

/** The responder that a module wants in place of a reply with these headers, if any. */
export function findReplacement(request: Request, headers: Table, status: number): Responder | undefined {
  for (const hook of request.runtime.pipeline.replaceReply) {
    const responder = hook(request, headers, status);
    if (responder) return responder;
  }
  return undefined;
}

const redirectedName = remembering((name) => `REDIRECT_${name}`);

/** Starts over with another local URL (escaped, maybe with a query). Gives what a handler should return. */
export function redirectInternally(request: Request, target: string, prepare?: (next: Request) => void): number {
  const limit = request.host.settings.get(limitInternalRedirects);
  let redirects = 0;
  for (let earlier = request.previous; earlier; earlier = earlier.previous) redirects++;
  if (redirects >= limit) {
    const advice = 'look for a RewriteRule or ErrorDocument that leads back to itself';
    return request.refuse(
      500,
      'core',
      `${request.original.uri} exceeded LimitInternalRecursion ${limit} at ${target}: ${advice}`,
    );
  }
  const next = request.derive(target, request.headersIn);
  next.previous = request;
  next.parent = request.parent;
  next.method = request.method;
  next.status = request.status;
  next.headersAlways = request.headersAlways;
  const location = request.headersOut.byKey('location');
  if (location !== undefined) next.headersOut.add('Location', location);
  for (const { name, value } of request.env.entries) next.env.add(redirectedName(name), value);
  next.env.set('REDIRECT_STATUS', String(request.status));
  prepare?.(next);
  request.tracer?.note('redirect', target);
  run(next);
  return OK;
}

function findFailedRequest(request: Request | undefined): Request | undefined {
  return request && (request.note(failedRequest) ?? findFailedRequest(request.previous));
}

const errorDocumentFor = (request: Request, status: number): string | undefined =>
  request.settings.get(errorDocuments).get(status)?.(request);

function respondWithErrorDocument(request: Request, status: number): void {
  const document = untilAnswered(request, errorDocumentFor, status);
  if (!(document instanceof Promise)) sendErrorDocument(request, status, document);
  else
    document
      .then((late) => sendErrorDocument(request, status, late))
      .catch((error) => request.runtime.fail(request, error, true));
}

function sendErrorDocument(request: Request, status: number, document: string | undefined): void {
  if (document === undefined) sendErrorPage(request, status);
  else if (document.includes(' ') || !(document[0] === '/' || isUrl(document)))
    sendErrorPage(request, status, document);
  else if (document[0] !== '/') {
    request.headersOut.set('Location', document);
    sendErrorPage(request, 302);
  } else {
    request.exchange.hasBody = false;
    request.env.set('REQUEST_METHOD', request.method);
    const outcome = redirectInternally(request, document, (next) => {
      next.method = 'GET';
      next.setNote(failedRequest, request);
    });
    if (outcome !== OK) sendErrorPage(request, status);
  }
}

/** Answers with the ErrorDocument for the status, or the server's own page. */
export function respondWithError(request: Request, status: number): void {
  const { exchange } = request;
  if (exchange.closed) return;
  if (exchange.started) {
    exchange.abort();
    return;
  }
  const failed = request.status === 200 ? undefined : findFailedRequest(request);
  try {
    request.status = status;
    request.reason = undefined;
    // The parent of a subrequest wants to hear of the failure, and has no use for a page about it.
    if (status === 304 || status === 204 || request.parent) sendResponse(request, undefined, NO_FILTERS);
    else if (!failed) respondWithErrorDocument(request, status);
    else {
      // The ErrorDocument has failed too. The client is told of the first failure.
      exchange.request = failed;
      sendErrorPage(failed, failed.status);
    }
  } catch (error) {
    statusForError(request, error);
    respondWithBareFailure(request);
  }
}

/** For when even the error page cannot be made, as with a Header directive that yields an illegal value. */
export function respondWithBareFailure(request: Request): void {
  const { exchange } = request;
  request.status = 500;
  const body = Buffer.from('Internal Server Error\n');
  const head = {
    status: 500,
    reason: 'Internal Server Error',
    headers: ['Content-Type', 'text/plain'],
    length: body.length,
  };
  if (exchange.started) exchange.abort();
  else exchange.respond({ ...head, closeConnection: true }, body);
}

export function serveExchange(runtime: Runtime, exchange: Exchange): void {
  // The client left within its body. A request that arrived whole is still open here.
  if (exchange.closed) return;
  const { request, refusal } = admit(runtime, exchange);
  exchange.request = request;
  runtime.counters.activeRequests++;
  if (refusal) {
    request.log('core', refusal.isOverLimit ? 'warn' : 'info', `refused with ${refusal.status}: ${refusal.reason}`);
    respondWithError(request, refusal.status);
  } else if (request.uri === '*')
    conclude(
      request,
      guarded(request, () => sendResponse(request, Buffer.alloc(0))),
    );
  else run(request);
}
