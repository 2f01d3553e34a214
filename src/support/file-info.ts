import { constants, lstatSync, promises, type Stats, statSync } from 'node:fs';
import { fsPath } from './bytes.ts';
import { errorCode } from './errors.ts';
import { timedCall } from './slow-files.ts';

export type FileInfo = Stats;

const QUIET = { throwIfNoEntry: false } as const;
type Answers = Map<string, FileInfo | undefined>;

/** Made anew for each batch, since a map that is cleared would keep its old tables alive (see roster.ts). */
let shared: { followed?: Answers; unfollowed?: Answers } | undefined;

/**
 * Within `work`, each path is asked of the kernel once. That is exact for a batch of requests which had all
 * arrived before `work` began: whatever changed before one of them was sent is seen by every call in here.
 */
export function sharingFileInfo(work: () => void): void {
  shared = { followed: undefined, unfollowed: undefined };
  try {
    work();
  } finally {
    shared = undefined;
  }
}

function askKernel(path: string, stat: typeof statSync): FileInfo | undefined {
  try {
    return stat(fsPath(path), QUIET);
  } catch (error) {
    if (errorCode(error) !== 'ENOTDIR') throw error;
    return undefined;
  }
}

function ask(path: string, stat: typeof statSync, known: Answers | undefined, site?: string): FileInfo | undefined {
  let info = known?.get(path);
  if (info || known?.has(path)) return info;
  info = site === undefined ? askKernel(path, stat) : timedCall(site, askKernel, path, stat);
  known?.set(path, info);
  return info;
}

/**
 * Undefined when there is no such file. Throws when that cannot be told, as with EACCES. It blocks, so a request uses
 * `lookAt` of http/request-files.ts, which names the `site` that the call's time is held against.
 */
export function fileInfo(path: string, site?: string): FileInfo | undefined {
  if (shared) shared.followed ??= new Map();
  return ask(path, statSync, shared?.followed, site);
}

/** Like `fileInfo`, of a symbolic link itself. */
export function linkInfo(path: string, site?: string): FileInfo | undefined {
  if (shared) shared.unfollowed ??= new Map();
  return ask(path, lstatSync, shared?.unfollowed, site);
}

/** `fileInfo` or `linkInfo`, on another thread. */
export async function infoOffLoop(path: string, ofLink: boolean): Promise<FileInfo | undefined> {
  try {
    return await (ofLink ? promises.lstat : promises.stat)(fsPath(path));
  } catch (error) {
    if (errorCode(error) !== 'ENOENT' && errorCode(error) !== 'ENOTDIR') throw error;
    return undefined;
  }
}

/** For tests such as `-f`, to which a file that cannot be reached is absent. */
export function fileInfoIfReachable(path: string, look = fileInfo): FileInfo | undefined {
  try {
    return look(path);
  } catch {
    return undefined;
  }
}

export function isRegularFile(info: FileInfo | undefined): boolean {
  return info !== undefined && (info.mode & constants.S_IFMT) === constants.S_IFREG;
}

export function isDirectory(info: FileInfo | undefined): boolean {
  return info !== undefined && (info.mode & constants.S_IFMT) === constants.S_IFDIR;
}

export function isSameVersion(one: FileInfo, other: FileInfo): boolean {
  return (
    one.ctimeMs === other.ctimeMs &&
    one.mtimeMs === other.mtimeMs &&
    one.size === other.size &&
    one.ino === other.ino &&
    one.dev === other.dev
  );
}
