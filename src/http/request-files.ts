// File calls on behalf of a request. On a local disk they are made at once; on a slow one, off the event loop.
// Where a site has a user of its own, each is held to what that user could reach, so no module may go around them.
import { constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { siteUser } from '../config/identity.ts';
import { defineDerived } from '../config/settings.ts';
import { fsPath } from '../support/bytes.ts';
import { errorCode } from '../support/errors.ts';
import type { FileCache } from '../support/file-cache.ts';
import { type FileInfo, fileInfo, infoOffLoop, linkInfo } from '../support/file-info.ts';
import { FileRights, Permission } from '../support/file-rights/index.ts';
import { FileSystemBusyError, onFileThread } from '../support/file-threads.ts';
import type { MaybePromise } from '../support/maybe-async.ts';
import { slowPlaceOf, timedCall } from '../support/slow-files.ts';
import { ledgerOf, siteOf, spend } from './budget.ts';
import { HttpError } from './outcome.ts';
import type { Request } from './request.ts';
import { mayWait, untilAnswered, Waiting } from './waiting.ts';

const READ_FLAGS = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY;

type Answer = { value: unknown } | { error: unknown };

/** Subrequests share their parent's. An internal redirect asks anew, since a script may have made the file meanwhile. */
const answersByRequest = new WeakMap<Request, Map<string, Answer>>();

const outermost = (request: Request): Request => (request.parent ? outermost(request.parent) : request);

/** What the request has waited for already. */
export function answersOf(request: Request): Map<string, Answer> | undefined {
  return request.original.ledger && answersByRequest.get(outermost(request));
}

export function unpack<T>(answer: Answer): T {
  if ('error' in answer) throw answer.error;
  return answer.value as T;
}

function keptAnswersOf(request: Request): Map<string, Answer> {
  ledgerOf(request);
  const answers = answersOf(request) ?? new Map<string, Answer>();
  answersByRequest.set(outermost(request), answers);
  return answers;
}

/** To be thrown. When the step is tried again, `answersOf` has the outcome under `key`. */
export function waitingFor(request: Request, key: string, promise: Promise<unknown>): Waiting {
  const answers = keptAnswersOf(request);
  const failure = (error: unknown): unknown =>
    error instanceof FileSystemBusyError ? new HttpError(503, error.message) : error;
  return new Waiting(
    promise.then(
      (value) => answers.set(key, { value }),
      (error) => answers.set(key, { error: failure(error) }),
    ),
  );
}

/** True of what says nothing about the file, and must get past code that takes an error for its absence. */
export const isInterruption = (error: unknown): boolean => error instanceof Waiting || error instanceof HttpError;

function waitForInfo(request: Request, path: string, ofLink: boolean, place: string): Waiting {
  const key = `${ofLink ? 'lstat' : 'stat'} ${path}`;
  const asked = onFileThread(place, siteOf(request), () => infoOffLoop(path, ofLink), key);
  return waitingFor(request, key, asked);
}

const siteRights = defineDerived((settings) => {
  const identity = settings.get(siteUser);
  return identity && new FileRights(identity);
});

/** Undefined unless the host has AssignUserID or RUidGid. */
export function rightsOf({ host }: Request): FileRights | undefined {
  return host.settings.get(siteRights);
}

const infoOnly = (_pinned: string, info: FileInfo): FileInfo => info;

const isAbsence = (error: unknown): boolean => errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR';
const undefinedIfAbsent = (error: unknown): Promise<never> | undefined =>
  isAbsence(error) ? undefined : Promise.reject(error);

/** Such a look costs some calls for each name in the path, so a request and its subrequests make it only once. */
function lookAs(
  request: Request,
  rights: FileRights,
  path: string,
  kind: 'stat' | 'lstat' | 'readable',
): FileInfo | undefined {
  const key = `${kind} ${path}`;
  const answers = keptAnswersOf(request);
  let answer = answers.get(key);
  if (!answer) {
    const site = siteOf(request);
    const place = slowPlaceOf(path, site);
    const [permission, ofLink] = [kind === 'readable' ? Permission.Read : Permission.None, kind === 'lstat'];
    if (place !== undefined && mayWait(request)) {
      const look = () => rights.useLater(path, permission, infoOnly, ofLink).catch(undefinedIfAbsent);
      throw waitingFor(request, key, onFileThread(place, site, look));
    }
    try {
      answer = { value: timedCall(site, () => rights.use(path, permission, infoOnly, ofLink), path, undefined) };
    } catch (error) {
      answer = isAbsence(error) ? { value: undefined } : { error };
    }
    answers.set(key, answer);
  }
  spend(request, rights.takeSteps());
  return unpack(answer);
}

/** `fileInfo` or `linkInfo`. Throws `Waiting` in a step that can be tried again, and blocks anywhere else. */
export function lookAt(request: Request, path: string, ofLink = false): FileInfo | undefined {
  const rights = rightsOf(request);
  if (rights) return lookAs(request, rights, path, ofLink ? 'lstat' : 'stat');
  const answer = answersOf(request)?.get(`${ofLink ? 'lstat' : 'stat'} ${path}`);
  if (answer) return unpack(answer);
  const site = siteOf(request);
  const place = slowPlaceOf(path, site);
  if (place !== undefined && mayWait(request)) throw waitForInfo(request, path, ofLink, place);
  return ofLink ? linkInfo(path, site) : fileInfo(path, site);
}

/** `lookAt`, before a cache is asked for the file: it throws if the site's own user could not read that. */
export function lookAtReadable(request: Request, path: string): FileInfo | undefined {
  const rights = rightsOf(request);
  return rights ? lookAs(request, rights, path, 'readable') : lookAt(request, path);
}

/** For tests such as `-f`, to which a file that cannot be reached is absent. */
export function lookAtIfReachable(request: Request, path: string, ofLink = false): FileInfo | undefined {
  try {
    return lookAt(request, path, ofLink);
  } catch (error) {
    if (isInterruption(error)) throw error;
    return undefined;
  }
}

/** The same, for a caller that can take a promise. */
export function findFile(request: Request, path: string): MaybePromise<FileInfo | undefined> {
  return untilAnswered(request, lookAtIfReachable, path);
}

/** `cache.get`, which waits as `lookAt` does. */
export function readThrough<T>(
  request: Request,
  cache: FileCache<T>,
  path: string,
  info: FileInfo,
  make: (content: Buffer, info: FileInfo) => T,
): T {
  const key = `read ${path}`;
  const answer = answersOf(request)?.get(key);
  if (answer) return unpack(answer);
  const rights = rightsOf(request);
  const checked = rights ? lookAtReadable(request, path) : info;
  if (!checked) throw new Error(`${path} is gone`);
  if (!mayWait(request)) return cache.get(path, checked, make, siteOf(request), rights);
  const value = cache.fetch(path, checked, make, siteOf(request), rights);
  if (value instanceof Promise) throw waitingFor(request, key, value);
  return value;
}

/** For code that has a synchronous way and an asynchronous one: true when it should take the second. */
export function isSlow(request: Request, path: string): boolean {
  return slowPlaceOf(path, siteOf(request)) !== undefined && !request.original.mustNotWait;
}

/** For an asynchronous call on `path`, or on what was opened there: on a slow file system it waits for its share of threads. */
export function fileCall<T>(request: Request, path: string, call: () => Promise<T>): Promise<T> {
  const site = siteOf(request);
  const place = slowPlaceOf(path, site);
  return place === undefined ? call() : onFileThread(place, site, call);
}

/** `fileCall`, for a call that opens `path` to read it. That must use the location which it is given. */
export function openingCall<T>(request: Request, path: string, call: (location: string) => Promise<T>): Promise<T> {
  const rights = rightsOf(request);
  return fileCall(request, path, () => (rights ? rights.useLater(path, Permission.Read, call) : call(path)));
}

/** For reading. Opening does not block on a FIFO that stands in the file's place. */
export async function openFile(request: Request, path: string): Promise<FileHandle> {
  const file = await openingCall(request, path, (location) => open(fsPath(location), READ_FLAGS));
  if (slowPlaceOf(path, siteOf(request)) === undefined) return file;
  const { read, stat, close } = file;
  return Object.assign(file, {
    read: (...args: unknown[]) => fileCall(request, path, () => Reflect.apply(read, file, args)),
    stat: (...args: unknown[]) => fileCall(request, path, () => Reflect.apply(stat, file, args)),
    // It is closed even when the line is too long to join.
    close: () => fileCall(request, path, () => close.call(file)).catch(() => close.call(file)),
  });
}

/** Up to `maxBytes` from the start of a file. */
export async function readStartOf(request: Request, path: string, maxBytes: number): Promise<Buffer> {
  const file = await openFile(request, path);
  try {
    const buffer = Buffer.allocUnsafe(maxBytes);
    let length = 0;
    for (let more = 1; more > 0 && length < maxBytes; length += more)
      more = (await file.read(buffer, length, maxBytes - length)).bytesRead;
    return buffer.subarray(0, length);
  } finally {
    await file.close();
  }
}
