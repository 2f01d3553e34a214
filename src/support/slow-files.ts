// Tells which file calls could hold up the event loop: those on a network or FUSE mount, and those of a site whose calls
// have been seen to block, as through a link to such a mount or on a failing disk.
import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { performance } from 'node:perf_hooks';
import { cpuTimesOf } from './process-info.ts';

/** These ask another machine or program, which may be quick today and hang tomorrow. */
const REMOTE_TYPE = /^(?:nfs4?|cifs|smb3|9p|ceph|lustre|gpfs|beegfs|afs|gfs2|ocfs2|orangefs|autofs|fuse(?:\..+)?)$/;
const SLOW_CALL_MS = 20;
/** After a slow call, so many more of the site are examined. */
const EXAMINED_CALLS = 64;
const SLOW_FOR_MS = 30_000;
const MOUNTS_VALID_MS = 5000;
const MAX_WATCHED_SITES = 10_000;

interface Mounts {
  /** Whether it is remote, for each remote mount point and each one below such. */
  byPoint: Map<string, boolean>;
  lengths: Set<number>;
  readAt: number;
}

let mounts: Mounts | undefined;
const watched = new Map<string, { callsToExamine: number; slowUntil: number }>();

function mountTable(): string {
  try {
    return readFileSync('/proc/self/mountinfo', 'latin1');
  } catch {
    return '';
  }
}

function readMounts(): Mounts {
  const all = new Map<string, boolean>();
  for (const [, point = '', type = ''] of mountTable().matchAll(/^(?:\S+ ){4}(\S+) .*? - (\S+)/gm)) {
    const path = point.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
    // A container's root may be FUSE, and the server's own files are there too. Its calls are only timed.
    if (path !== '/') all.set(path, REMOTE_TYPE.test(type));
  }
  const isBelowRemote = (point: string): boolean =>
    point !== '/' && (all.get(point) === true || isBelowRemote(posix.dirname(point)));
  const byPoint = new Map([...all].filter(([point]) => isBelowRemote(point)));
  return { byPoint, lengths: new Set([...byPoint.keys()].map(({ length }) => length)), readAt: performance.now() };
}

function remoteMountOf(path: string): string | undefined {
  mounts ??= readMounts();
  const { byPoint, lengths } = mounts;
  if (byPoint.size === 0) return undefined;
  for (let end = path.length; end > 0; end = path.lastIndexOf('/', end - 1)) {
    const isRemote = lengths.has(end) ? byPoint.get(path.slice(0, end)) : undefined;
    if (isRemote !== undefined) return isRemote ? path.slice(0, end) : undefined;
  }
  return undefined;
}

/** The mount point or the site that makes a call slow. Undefined when it can be made directly. */
export function slowPlaceOf(path: string, site: string): string | undefined {
  const mount = remoteMountOf(path);
  if (mount !== undefined || watched.size === 0) return mount;
  const slowUntil = watched.get(site)?.slowUntil;
  return slowUntil && slowUntil > performance.now() ? site : undefined;
}

function watch(site: string, slowUntil: number): void {
  if (watched.size >= MAX_WATCHED_SITES) watched.clear();
  watched.set(site, { callsToExamine: EXAMINED_CALLS, slowUntil });
}

/** Time on a core or waiting for one: a crowded machine makes any call take long, but that is no fault of the disk. */
function unblockedMs(): number {
  const times = cpuTimesOf(process.pid);
  return times ? times.runMs + times.waitMs : 0;
}

/** Makes a synchronous file call for a site, and learns from how long it takes. */
export function timedCall<A, T>(site: string, call: (path: string, argument: A) => T, path: string, argument: A): T {
  const suspect = watched.size > 0 ? watched.get(site) : undefined;
  const unblockedBefore = suspect ? unblockedMs() : 0;
  const startedAt = performance.now();
  try {
    return call(path, argument);
  } finally {
    const now = performance.now();
    if (now - startedAt >= SLOW_CALL_MS) {
      const hasBlocked = suspect && now - startedAt - (unblockedMs() - unblockedBefore) >= SLOW_CALL_MS;
      watch(site, hasBlocked ? now + SLOW_FOR_MS : (suspect?.slowUntil ?? 0));
      if (mounts && now - mounts.readAt > MOUNTS_VALID_MS) mounts = undefined;
    } else if (suspect && suspect.slowUntil < now && --suspect.callsToExamine <= 0) watched.delete(site);
  }
}

/** For a call off the event loop: while those stay slow, the site's calls stay off it. */
export async function timedWait<T>(site: string, call: () => Promise<T>): Promise<T> {
  // The time in which the event loop had other work says nothing about the call.
  const idleBefore = performance.nodeTiming.idleTime;
  try {
    return await call();
  } finally {
    const wasSlow = performance.nodeTiming.idleTime - idleBefore >= SLOW_CALL_MS;
    if (wasSlow && watched.get(site)?.slowUntil) watch(site, performance.now() + SLOW_FOR_MS);
  }
}
