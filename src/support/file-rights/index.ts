// What another user could reach. A worker cannot become that user, so it resolves a path as the kernel would have:
// one name at a time, each from the descriptor of the directory before, so that nothing can be swapped on the way.
import fs, { constants, type Stats } from 'node:fs';
import { promisify } from 'node:util';
import type { Identity } from '../accounts.ts';
import { fsPath } from '../bytes.ts';
import { errorCode } from '../errors.ts';
import { aclOf } from './acl.ts';
import { type Calls, call, callLater, callNow } from './calls.ts';

export const Permission = { None: 0, Search: 1, Write: 2, Read: 4 } as const;

/** Linux's flag for a descriptor that only names a file. Node has no constant for it. */
export const O_PATH = 0o10000000;
/** As in Linux. */
const MAX_LINKS = 40;
/** With those of the links on the way. */
const MAX_NAMES = 512;
const STICKY_AND_OPEN = 0o1002;
/** In the steps of a request's budget. */
const STEPS = { name: 4, program: 256 };

interface Found {
  descriptor: number;
  info: Stats;
}

/** `pinned` is a path to the very file that was checked, valid during the call. */
type Use<T> = (pinned: string, info: Stats) => T;

const [openLater, fstatLater] = [promisify(fs.open), promisify(fs.fstat)];
const pathOf = ({ descriptor }: Found): string => `/proc/self/fd/${descriptor}`;
const failure = (code: string, reason: string): Error => Object.assign(new Error(reason), { code });
const lastNameFirst = (path: string): string[] => path.replace(/\/$/, '/.').split('/').filter(Boolean).reverse();

let procDevice: number | undefined;

function* openEntry(path: string, flags: number): Calls<Found> {
  const descriptor = yield* call(
    () => fs.openSync(fsPath(path), O_PATH | constants.O_NOFOLLOW | flags),
    () => openLater(fsPath(path), O_PATH | constants.O_NOFOLLOW | flags),
  );
  try {
    const info = yield* call(
      () => fs.fstatSync(descriptor),
      () => fstatLater(descriptor),
    );
    return { descriptor, info };
  } catch (error) {
    fs.closeSync(descriptor);
    throw error;
  }
}

/** Only O_DIRECTORY makes an automounter mount what lies on the way. */
function* openOnTheWay(path: string): Calls<Found> {
  try {
    return yield* openEntry(path, constants.O_DIRECTORY);
  } catch (error) {
    if (errorCode(error) !== 'ENOTDIR') throw error;
    return yield* openEntry(path, 0);
  }
}

/** The kernel's message names a descriptor, which would tell the log's reader nothing. */
function withRealName(error: unknown, path: string): unknown {
  if (error instanceof Error) error.message = error.message.replace(/\/proc\/self\/fd\/\d+[^' ]*/, () => path);
  return error;
}

export class FileRights {
  private steps = 0;
  private readonly groups: readonly number[];

  constructor(readonly identity: Required<Identity>) {
    this.groups = [identity.gid, ...identity.groups];
  }

  /** The work done since the last call. */
  takeSteps(): number {
    const { steps } = this;
    this.steps = 0;
    return steps;
  }

  /** Throws as the kernel would for this user: EACCES, ENOENT and so on. */
  use<T>(path: string, permission: number, use: Use<T>, ofLink = false): T {
    let found: Found | undefined;
    try {
      found = callNow(this.resolve(path, permission, ofLink));
      return use(pathOf(found), found.info);
    } catch (error) {
      throw withRealName(error, path);
    } finally {
      if (found) fs.closeSync(found.descriptor);
    }
  }

  /** `use`, with every call off the event loop. */
  async useLater<T>(path: string, permission: number, use: Use<T | Promise<T>>, ofLink = false): Promise<T> {
    let found: Found | undefined;
    try {
      found = await callLater(this.resolve(path, permission, ofLink));
      return await use(pathOf(found), found.info);
    } catch (error) {
      throw withRealName(error, path);
    } finally {
      if (found) fs.closeSync(found.descriptor);
    }
  }

  private *resolve(path: string, permission: number, ofLink: boolean): Calls<Found> {
    if (path === '') throw failure('ENOENT', 'it has no name');
    // A worker's directory is the root, so a relative path starts there too.
    const names = lastNameFirst(path);
    let here = yield* openEntry('/', 0);
    const moveTo = (next: Found): void => {
      fs.closeSync(here.descriptor);
      here = next;
    };
    try {
      for (let links = 0, count = 0; names.length > 0; ) {
        if (++count > MAX_NAMES) throw failure('ELOOP', `its path has more than the limit of ${MAX_NAMES} names`);
        this.steps += STEPS.name;
        const name = names.pop() as string;
        if (!here.info.isDirectory()) throw failure('ENOTDIR', 'a part of its path is no directory');
        yield* this.demand(here, Permission.Search, 'search the directory');
        const entry = `${pathOf(here)}/${name}`;
        const next = yield* names.length > 0 ? openOnTheWay(entry) : openEntry(entry, 0);
        if (!next.info.isSymbolicLink() || (ofLink && names.length === 0)) {
          moveTo(next);
          continue;
        }
        fs.closeSync(next.descriptor);
        if (++links > MAX_LINKS) throw failure('ELOOP', `its path has more than ${MAX_LINKS} symbolic links`);
        const target = yield* this.readLink(entry, next.info, here.info);
        names.push(...lastNameFirst(target));
        if (target[0] === '/') moveTo(yield* openEntry('/', 0));
      }
      if (permission !== Permission.None)
        yield* this.demand(here, permission, permission === Permission.Write ? 'write to' : 'read');
      return here;
    } catch (error) {
      fs.closeSync(here.descriptor);
      throw error;
    }
  }

  /** With the rule of fs.protected_symlinks, which every distribution switches on. */
  private readLink(entry: string, link: Stats, directory: Stats): Calls<string> {
    const isShared = (directory.mode & STICKY_AND_OPEN) === STICKY_AND_OPEN;
    if (isShared && link.uid !== this.identity.uid && link.uid !== directory.uid)
      throw failure('EACCES', `${this.identity.user} may not follow another user's link in a shared directory`);
    return call(
      () => fs.readlinkSync(fsPath(entry), 'latin1'),
      () => fs.promises.readlink(fsPath(entry), 'latin1'),
    );
  }

  private *demand(found: Found, permission: number, deed: string): Calls<void> {
    if (yield* this.allows(found, permission)) return;
    const location = fs.readlinkSync(pathOf(found), 'latin1');
    throw failure('EACCES', `the user ${this.identity.user} may not ${deed} ${location}`);
  }

  /** The order of acl(5). With a list, the mode's group bits are its mask. */
  private *allows({ descriptor, info }: Found, permission: number): Calls<boolean> {
    const { uid, user } = this.identity;
    const has = (bits: number): boolean => (bits & permission) === permission;
    // There the kernel goes by who asks and not by the mode, and would show the worker's own secrets.
    procDevice ??= fs.statSync('/proc/self').dev;
    if (info.dev === procDevice) return false;
    if (info.uid === uid) return has(info.mode >> 6);
    const [mask, others] = [(info.mode >> 3) & 7, info.mode];
    if (!has(mask) && !has(others)) return false;
    // Linux does not look at a list whose mask is empty.
    const acl = mask === 0 ? undefined : yield* aclOf(descriptor, info, user, () => (this.steps += STEPS.program));
    if (!acl) return has(this.groups.includes(info.gid) ? mask : others);
    const own = acl.users.get(uid);
    const matching = own === undefined ? this.groups.flatMap((gid) => acl.groups.get(gid) ?? []) : [own];
    return matching.length > 0 ? matching.some((bits) => has(bits & mask)) : has(others);
  }
}
