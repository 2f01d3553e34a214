import {
  closeSync,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  type Stats,
  writeSync,
} from 'node:fs';
import { posix } from 'node:path';
import { fsPath } from '../support/bytes.ts';
import { errorCode, errorMessage } from '../support/errors.ts';
import { fileInfoIfReachable } from '../support/file-info.ts';

const isSameFile = (one: Stats | undefined, other: Stats | undefined): boolean =>
  one !== undefined && one.ino === other?.ino && one.dev === other.dev;

/**
 * The supervisor that a pid file names. It keeps the file open, which tells it from whatever process has been
 * given its number since. Throws when we are not allowed to look.
 */
export function findSupervisor(path: string): number | undefined {
  try {
    const pid = /^(\d+)\s*$/.exec(readFileSync(fsPath(path), 'latin1'))?.[1];
    const file = fileInfoIfReachable(path);
    const descriptors = pid === undefined ? [] : readdirSync(`/proc/${pid}/fd`);
    return descriptors.some((fd) => isSameFile(fileInfoIfReachable(`/proc/${pid}/fd/${fd}`), file))
      ? Number(pid)
      : undefined;
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw new Error(`cannot tell whether the server of ${path} is running: ${errorMessage(error)}`);
  }
}

function findRival(path: string): number | undefined {
  try {
    return findSupervisor(path);
  } catch {
    // The number now belongs to another user's process, or the file is closed to us and cannot be replaced either.
    return undefined;
  }
}

export function refuseIfRunning(path: string): void {
  const pid = findRival(path);
  if (pid !== undefined)
    throw new Error(`fcgidd is already running with pid ${pid} (${path}): use -k graceful or -k stop`);
}

export class PidFile {
  private readonly descriptor: number;

  constructor(readonly path: string) {
    try {
      mkdirSync(fsPath(posix.dirname(path)), { recursive: true });
      rmSync(fsPath(path), { force: true });
      this.descriptor = openSync(fsPath(path), 'wx', 0o644);
      writeSync(this.descriptor, `${process.pid}\n`);
    } catch (error) {
      throw new Error(`cannot write PidFile ${path}: ${errorMessage(error)}`);
    }
  }

  remove(): void {
    if (isSameFile(fileInfoIfReachable(this.path), fstatSync(this.descriptor)))
      rmSync(fsPath(this.path), { force: true });
    closeSync(this.descriptor);
  }
}
