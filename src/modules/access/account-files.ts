// AuthUserFile and AuthGroupFile. What is kept is the answers, not the files, so their size and number do not matter.

import { setImmediate as nextRound } from 'node:timers/promises';
import { decodeText } from '../../../grammar/config/encoding.ts';
import { defineSetting } from '../../config/settings.ts';
import { siteOf } from '../../http/budget.ts';
import { HttpError } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { isSlow, lookAtReadable, readStartOf, rightsOf } from '../../http/request-files.ts';
import { perRuntime } from '../../http/runtime.ts';
import { untilAnswered } from '../../http/waiting.ts';
import { lowerCase } from '../../support/bytes.ts';
import { errorMessage } from '../../support/errors.ts';
import { FairCache } from '../../support/fair-cache.ts';
import { readBoundedFileAs, SETTLED_AFTER_MS } from '../../support/file-cache.ts';
import { type FileInfo, isRegularFile, isSameVersion } from '../../support/file-info.ts';
import { andThen, type MaybePromise } from '../../support/maybe-async.ts';
import { type Search, SLICE_BYTES, searchGroup, searchHash } from './account-search.ts';
import { claimantOf, FairQueue } from './fair-queue.ts';

const MAX_FILE_BYTES = 16 * 1024 * 1024;
const MAX_REMEMBERED_BYTES = 8 * 1024 * 1024;
const ANSWER_OVERHEAD_BYTES = 512;
/** A large file is in memory while it is searched. */
const LARGE_FILES_AT_ONCE = { shared: 1, most: 3 };

export const userFile = defineSetting<string | undefined>(undefined);
export const groupFile = defineSetting<string | undefined>(undefined);

interface Question {
  path: string;
  /** Tells it from every other question about the file. */
  words: string[];
  search(text: string): Search;
}

interface Answer {
  info: FileInfo;
  found: string | undefined;
}

/** Never more than the size that was checked, whatever has become of the file since. */
function readLargeFile(request: Request, path: string, { size }: FileInfo): Promise<Buffer> {
  if (size > MAX_FILE_BYTES) throw new Error(`it is larger than the limit of ${MAX_FILE_BYTES} bytes`);
  return readStartOf(request, path, size);
}

function currentInfo(request: Request, path: string): FileInfo {
  const info = lookAtReadable(request, path);
  if (!info || !isRegularFile(info)) throw new Error(info ? 'it is not a regular file' : 'there is no such file');
  return info;
}

class AccountFiles {
  private readonly queue = new FairQueue(LARGE_FILES_AT_ONCE);
  private readonly answers = new FairCache<Answer>(MAX_REMEMBERED_BYTES);

  /** Throws or rejects when the file cannot be read. */
  ask(request: Request, question: Question): MaybePromise<string | undefined> {
    const { path } = question;
    // The traditional way to say "no such file is needed".
    if (path === '/dev/null') return undefined;
    const key = [path, ...question.words].join('\0');
    return andThen(untilAnswered(request, currentInfo, path), (info) => this.answer(request, key, question, info));
  }

  private answer(request: Request, key: string, question: Question, info: FileInfo): MaybePromise<string | undefined> {
    const { path } = question;
    const known = this.known(key, info);
    if (known) return known.found;
    const inTurns = (): Promise<string | undefined> => this.searchInTurns(request, key, question);
    if (info.size > SLICE_BYTES) return this.queue.run(claimantOf(request), inTurns);
    if (isSlow(request, path)) return inTurns();
    const readAt = Date.now();
    const search = question.search(decodeText(readBoundedFileAs(rightsOf(request), path, MAX_FILE_BYTES).content));
    let step = search.next();
    while (!step.done) step = search.next();
    return this.remember(request, key, info, readAt, step.value);
  }

  private async searchInTurns(
    request: Request,
    key: string,
    { path, search: start }: Question,
  ): Promise<string | undefined> {
    const readAt = Date.now();
    const info = await untilAnswered(request, currentInfo, path);
    const known = this.known(key, info);
    if (known) return known.found;
    const search = start(decodeText(await readLargeFile(request, path, info)));
    let step = search.next();
    for (; !step.done; step = search.next()) await nextRound();
    return this.remember(request, key, info, readAt, step.value);
  }

  private known(key: string, info: FileInfo): Answer | undefined {
    const answer = this.answers.get(key);
    return answer && isSameVersion(answer.info, info) ? answer : undefined;
  }

  private remember(
    request: Request,
    key: string,
    info: FileInfo,
    readAt: number,
    part: string | undefined,
  ): string | undefined {
    // A part of a string keeps the whole of it in memory, and a copy does not.
    const found = part && Buffer.from(part, 'latin1').toString('latin1');
    const bytes = key.length + (found?.length ?? 0) + ANSWER_OVERHEAD_BYTES;
    if (readAt - info.ctimeMs > SETTLED_AFTER_MS) this.answers.set(key, { info, found }, bytes, siteOf(request));
    return found;
  }
}

const accountFilesOf = perRuntime(() => new AccountFiles());

function ask<T>(
  request: Request,
  question: Question,
  ifUnreadable: (reason: string) => T,
): MaybePromise<string | undefined | T> {
  const fail = (error: unknown): T => {
    if (error instanceof HttpError) throw error;
    return ifUnreadable(errorMessage(error));
  };
  try {
    const answer = accountFilesOf(request.runtime).ask(request, question);
    return answer instanceof Promise ? answer.catch(fail) : answer;
  } catch (error) {
    return fail(error);
  }
}

/** Undefined for a user whom the file does not know; 500, with the reason logged, when it cannot be read. */
export function findHash(request: Request, path: string, user: string): MaybePromise<string | undefined | number> {
  return ask(request, { path, words: ['user', user], search: (text) => searchHash(text, user) }, (reason) =>
    request.refuse(500, 'authn_file', `cannot read AuthUserFile ${path}: ${reason}`),
  );
}

/** Gives `ifUnknown`, with the reason logged, when that cannot be told. */
export function isInAnyGroup(request: Request, names: readonly string[], ifUnknown: boolean): MaybePromise<boolean> {
  const { user, uri, settings } = request;
  const path = settings.get(groupFile);
  const giveUp = (reason: string): boolean => {
    const what = `Require group cannot read AuthGroupFile${path === undefined ? '' : ` ${path}`}`;
    request.log('authz_groupfile', 'error', `${what}, for ${uri}: ${reason}`);
    return ifUnknown;
  };
  if (path === undefined) return giveUp('none is set');
  if (user === undefined) return false;
  const groups = names.map(lowerCase);
  const search = (text: string): Search => searchGroup(text, user, groups);
  return andThen(ask(request, { path, words: ['group', user, ...groups], search }, giveUp), (answer) =>
    typeof answer === 'boolean' ? answer : answer !== undefined,
  );
}
