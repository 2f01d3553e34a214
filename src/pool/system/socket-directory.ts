import { randomBytes } from 'node:crypto';
import {
  chmodSync,
  closeSync,
  constants,
  fchmodSync,
  fstatSync,
  lchownSync,
  mkdirSync,
  openSync,
  readdirSync,
  renameSync,
  rmdirSync,
  unlinkSync,
} from 'node:fs';
import type { Identity } from '../../support/accounts.ts';
import { fsPath } from '../../support/bytes.ts';
import { errorMessage } from '../../support/errors.ts';
import { listenWithoutAccepting, type SocketHandle } from '../../support/internals/bound-socket.ts';
import { startTimeOf } from '../../support/process-info.ts';

const OWN_NAME = /^fcgidd-(\d+)-(\d+)-\d+$/;
/** Room for all the requests that a program may be given at once, and for as many probes. */
const BACKLOG = 2048;

/** The last part of the path that the kernel knows a socket by, since it does not follow a rename. */
export const boundName = (name: string): string => `new-${Number.parseInt(name, 10)}`;

/** A socket's path may have 107 bytes. Going through the directory's descriptor keeps it short wherever that is. */
export function socketPath(directoryDescriptor: number, name: string): string {
  return `/proc/self/fd/${directoryDescriptor}/${name}`;
}

/** The directory above may belong to `User`, so nothing in it is trusted to be what its name says. */
function openOwnDirectory(path: string): number {
  const descriptor = openSync(fsPath(path), constants.O_RDONLY | constants.O_DIRECTORY | constants.O_NOFOLLOW);
  if (fstatSync(descriptor).uid === process.geteuid?.()) return descriptor;
  closeSync(descriptor);
  throw new Error(`${path} belongs to another user`);
}

function removeDirectory(path: string, descriptor: number): void {
  for (const name of readdirSync(socketPath(descriptor, ''))) unlinkSync(socketPath(descriptor, name));
  closeSync(descriptor);
  rmdirSync(fsPath(path));
}

function clearStaleDirectories(parent: string): void {
  for (const name of readdirSync(fsPath(parent))) {
    const [, pid, startTime] = OWN_NAME.exec(name) ?? [];
    if (!pid || startTimeOf(Number(pid)) === startTime) continue;
    try {
      removeDirectory(`${parent}/${name}`, openOwnDirectory(`${parent}/${name}`));
    } catch {
      // Another user's leftovers are not in our way.
    }
  }
}

export interface ListeningSocket {
  readonly name: string;
  readonly descriptor: number;
  /** Resets the connections that nobody has accepted, unless a process still holds the socket. */
  close(): void;
}

let directoriesMade = 0;

/** This server's own directory under FcgidIPCDir. Only the workers' user can connect to the sockets in it. */
export class SocketDirectory {
  readonly descriptor: number;
  private readonly path: string;
  private socketsMade = 0;
  private isRemoved = false;

  constructor(
    parent: string,
    private readonly workerIdentity: Identity | undefined,
  ) {
    const isNew = mkdirSync(fsPath(parent), { recursive: true }) !== undefined;
    if (isNew) chmodSync(fsPath(parent), 0o700);
    // Left as mod_fcgid would make it, for the way back to Apache.
    if (isNew && workerIdentity) lchownSync(fsPath(parent), workerIdentity.uid, workerIdentity.gid);
    clearStaleDirectories(parent);
    this.path = `${parent}/fcgidd-${process.pid}-${startTimeOf(process.pid)}-${++directoriesMade}`;
    mkdirSync(fsPath(this.path), 0o700);
    this.descriptor = openOwnDirectory(this.path);
    if (workerIdentity) fchmodSync(this.descriptor, 0o711);
  }

  listen(): ListeningSocket {
    // A script that runs as the workers' user must not find it, since whoever connects to a PHP can set anything in it.
    const name = `${++this.socketsMade}-${randomBytes(12).toString('hex')}`;
    const temporary = socketPath(this.descriptor, boundName(name));
    const umask = process.umask(0o177);
    let handle: SocketHandle | undefined;
    try {
      handle = listenWithoutAccepting(temporary, BACKLOG);
      if (this.workerIdentity) lchownSync(temporary, this.workerIdentity.uid, this.workerIdentity.gid);
      // Node unlinks the path that it bound at close, by when the descriptor in it may be another directory's.
      renameSync(temporary, socketPath(this.descriptor, name));
    } catch (error) {
      handle?.close();
      throw new Error(`cannot make a socket in ${this.path}: ${errorMessage(error)}`);
    } finally {
      process.umask(umask);
    }
    const close = (): void => {
      this.unlink(name);
      handle.close();
    };
    return { name, descriptor: handle.fd, close };
  }

  private unlink(name: string): void {
    try {
      if (!this.isRemoved) unlinkSync(socketPath(this.descriptor, name));
    } catch {
      // Somebody has tidied up before us.
    }
  }

  remove(): void {
    if (this.isRemoved) return;
    this.isRemoved = true;
    try {
      removeDirectory(this.path, this.descriptor);
    } catch {
      // What is left is cleared at the next start.
    }
  }
}
