import type { FileHandle } from 'node:fs/promises';
import { errorCode, errorMessage } from '../support/errors.ts';
import { type FileInfo, isRegularFile } from '../support/file-info.ts';
import { learnMicroseconds, modifiedMicroseconds } from '../support/file-time.ts';
import { andThen, type MaybePromise } from '../support/maybe-async.ts';
import { discardBody } from './body.ts';
import { checkPreconditions } from './conditional.ts';
import { acceptPathInfo, ETagPart, fileETag, maxRanges } from './core-settings.ts';
import { allowedMethods } from './error-page.ts';
import { joinParts, selectParts, streamParts } from './file-body.ts';
import { type KeptVersion, keptVersionOf, type Version, versionOf } from './file-versions.ts';
import { NO_FILTERS, type Transformer } from './filter.ts';
import { isKnownMethod } from './methods.ts';
import { OK } from './outcome.ts';
import type { Request } from './request.ts';
import { fileCall, isInterruption, isSlow, lookAtReadable, openFile, rightsOf } from './request-files.ts';
import { openContentFilters, sendResponse } from './response.ts';
import { hasNoBody } from './response-head.ts';
import { untilAnswered } from './waiting.ts';

/** Handlers and types that mean "run this file". Apache sends the source when no module takes them; we refuse. */
export const RUNS_A_PROGRAM =
  /^proxy:|^(?!text\/|image\/).*(php|f(ast)?cgi|cgi-script|httpd-cgi|perl-script|modperl|wsgi-script|python-program|lua-script)/i;

function entityTag(path: string, info: FileInfo, parts: number): string {
  const { ino, size } = info;
  const fields = [
    parts & ETagPart.INode ? [ino] : [],
    parts & ETagPart.Size ? [size] : [],
    parts & ETagPart.MTime ? [modifiedMicroseconds(path, info)] : [],
  ];
  return `"${fields
    .flat()
    .map((field) => field.toString(16))
    .join('-')}"`;
}

function setValidators(request: Request, { info, lastModified, tags }: Version, path = request.filename): void {
  const { headersOut, settings } = request;
  const now = request.exchange.receivedAt;
  request.modifiedAt = Math.min(info.mtimeMs, now);
  headersOut.set('Last-Modified', info.mtimeMs > now ? new Date(now).toUTCString() : lastModified);
  const parts = settings.get(fileETag).on;
  if (parts !== 0 && !request.env.has('no-etag')) {
    tags[parts] ??= entityTag(path, info, parts);
    // A file changed within the last second may change again unseen, so Apache calls its tag weak.
    headersOut.set('ETag', now - info.mtimeMs < 1000 ? `W/${tags[parts]}` : tags[parts]);
  }
  headersOut.set('Accept-Ranges', settings.get(maxRanges) === 0 ? 'none' : 'bytes');
}

function unreadable(request: Request, error: unknown): number {
  const code = errorCode(error);
  const status = code === 'ENOENT' ? 404 : code === 'EACCES' || code === 'EPERM' ? 403 : 500;
  return request.refuse(status, 'core', `cannot read ${request.filename}: ${errorMessage(error)}`);
}

/** As on Apache, a 412 too has the file's headers, and no ErrorDocument. */
function answerWithoutBody(request: Request, status: number): number {
  request.status = status;
  return sendResponse(request, hasNoBody(status) ? undefined : '', NO_FILTERS);
}

/** On a slow file system, so that `entityTag` need not ask it. */
function prepareTag(request: Request, path: string, info: FileInfo): Promise<void> {
  return learnMicroseconds(path, info, (call) => fileCall(request, request.filename, call));
}

async function sendOnceRead(request: Request, read: MaybePromise<KeptVersion>): Promise<number> {
  const version = await Promise.resolve(read).catch((error) => unreadable(request, error));
  if (typeof version === 'number') return version;
  await prepareTag(request, request.filename, version.info);
  return request.exchange.closed ? OK : sendFromMemory(request, version);
}

function sendFromMemory(request: Request, version: KeptVersion): number {
  setValidators(request, version);
  const filters = openContentFilters(request, version.content.length);
  const precondition = checkPreconditions(request, filters.length > 0);
  if (precondition) return answerWithoutBody(request, precondition);
  const parts = selectParts(request, version.content.length, filters);
  if (parts?.length === 0) return 416;
  return sendResponse(request, parts ? joinParts(version.content, parts) : version.content, filters);
}

async function sendFromDisk(request: Request): Promise<number> {
  const file = await openFile(request, request.filename).catch((error) => unreadable(request, error));
  if (typeof file === 'number') return file;
  return sendAndClose(request, file, (info) => {
    setValidators(request, versionOf(info));
    return openContentFilters(request, info.size);
  });
}

/** Sends and closes a regular file, past the content filters. Validators that the response has already are kept. */
export function sendOpenFile(request: Request, file: FileHandle): Promise<number> {
  const { headersOut, modifiedAt } = request;
  const own = headersOut.entries.filter(({ key }) => key === 'etag' || key === 'last-modified');
  return sendAndClose(request, file, (info) => {
    setValidators(request, versionOf(info), `/proc/self/fd/${file.fd}`);
    for (const { name, value } of own) headersOut.set(name, value);
    request.modifiedAt = modifiedAt ?? request.modifiedAt;
    return NO_FILTERS;
  });
}

async function sendAndClose(
  request: Request,
  file: FileHandle,
  prepare: (info: FileInfo) => readonly Transformer[],
): Promise<number> {
  try {
    const info = await file.stat();
    if (isSlow(request, request.filename)) await prepareTag(request, `/proc/self/fd/${file.fd}`, info);
    const filters = prepare(info);
    const precondition = checkPreconditions(request, filters.length > 0);
    if (precondition) return answerWithoutBody(request, precondition);
    const parts = selectParts(request, info.size, filters) ?? [{ start: 0, end: info.size - 1 }];
    if (parts.length === 0) return 416;
    await streamParts(request, file, parts, filters);
    return OK;
  } finally {
    await file.close();
  }
}

/** Sends `request.filename`, a regular file, with validators, conditions and ranges. */
function sendFile(request: Request, info: FileInfo): MaybePromise<number> {
  let kept: MaybePromise<KeptVersion> | undefined;
  try {
    kept = keptVersionOf(request, info);
  } catch (error) {
    return unreadable(request, error);
  }
  if (!kept) return sendFromDisk(request);
  // Another request may have put the file in memory, and still wait for what its tag needs.
  return kept instanceof Promise || isSlow(request, request.filename)
    ? sendOnceRead(request, kept)
    : sendFromMemory(request, kept);
}

function infoOrRefusal(request: Request, path: string): FileInfo | number {
  try {
    const info = lookAtReadable(request, path);
    return info && isRegularFile(info) ? info : 404;
  } catch (error) {
    if (isInterruption(error)) throw error;
    return unreadable(request, error);
  }
}

/** For a site with a user of its own. Another site may have put the file in memory. */
function sendIfReadable(request: Request): MaybePromise<number> {
  return andThen(untilAnswered(request, infoOrRefusal, request.filename), (info) =>
    typeof info === 'number' ? info : sendFile(request, info),
  );
}

function answerOtherMethod(request: Request): number {
  if (request.method !== 'OPTIONS') return isKnownMethod(request.runtime.config, request.method) ? 405 : 501;
  request.headersOut.set('Allow', allowedMethods(request));
  return sendResponse(request, Buffer.alloc(0));
}

let lastHarmlessHandler = '';

/** The handler of last resort. `handler` is the name that no module took. */
export function serveStaticFile(request: Request, handler: string): MaybePromise<number> {
  const { method, file } = request;
  if (request.exchange.hasBody) return discardBody(request).then(() => serveStaticFile(request, handler));
  if (method !== 'GET' && method !== 'HEAD' && method !== 'POST') return answerOtherMethod(request);
  if (!file || !isRegularFile(file) || (request.pathInfo && request.settings.get(acceptPathInfo) !== 'On')) {
    request.log('core', 'info', `there is no file ${request.filename}${request.pathInfo}`);
    return 404;
  }
  if (handler !== lastHarmlessHandler && RUNS_A_PROGRAM.test(handler)) {
    const advice = 'map it to fcgid-script (fcgidd --audit shows how), or to default-handler to send it as it is';
    return request.refuse(
      403,
      'core',
      `${request.filename} is meant to be run by "${handler}", which nothing serves: ${advice}`,
    );
  }
  lastHarmlessHandler = handler;
  request.tracer?.note('handler', `static file ${request.filename}`);
  return rightsOf(request) ? sendIfReadable(request) : sendFile(request, file);
}
