// Who gives up a place when a class needs a process and a limit is reached.
import type { PooledProcess, ProcessClass } from './model.ts';

/** `group` is the limit that links to one program share; `server` is that of all classes together. */
export type ReachedLimit = 'group' | 'server';

/** The classes that would start a process but for a limit. */
export type Starving = ReadonlyMap<ProcessClass, ReachedLimit>;

const NEVER = Number.POSITIVE_INFINITY;
const AT_ONCE = 0;
/** Stands in for an idle timeout of "never". */
const LONGEST_RESERVATION_SECONDS = 300;

const competes = (needy: ProcessClass, limit: ReachedLimit, donor: ProcessClass): boolean =>
  needy !== donor && (limit === 'server' || needy.group === donor.group);

const isOtherSite = (needy: ProcessClass, limit: ReachedLimit, donor: ProcessClass): boolean =>
  limit === 'server' && needy.site !== donor.site;

/**
 * When a busy class must give up a process for `needy`: rather than serve a request that came after the time given.
 * A site with more places than another gives way at once, however long its own queue. Otherwise a class with no
 * process gets its turn in order of arrival, and no place changes hands that would only swing back.
 */
export function yieldTime(needy: ProcessClass, limit: ReachedLimit, donor: ProcessClass): number {
  if (!competes(needy, limit, donor)) return NEVER;
  if (!isOtherSite(needy, limit, donor))
    return needy.usable === 0 || needy.usable + 1 < donor.usable ? needy.waitingSince : NEVER;
  const surplus = donor.site.usable - needy.site.usable;
  if (surplus > 1) return AT_ONCE;
  return surplus === 1 && needy.usable === 0 ? needy.waitingSince : NEVER;
}

function canSpare(needy: ProcessClass, limit: ReachedLimit, process: PooledProcess, now: number): boolean {
  const donor = process.owner;
  if (donor.longestWaiting()) return yieldTime(needy, limit, donor) <= donor.waitingSince;
  if (!isOtherSite(needy, limit, donor) || donor.usable > 1 || donor.site.usable > needy.site.usable) return true;
  // The last process of a smaller site's application: its next visitor would have to wait for the larger site.
  const { value: idleSeconds } = donor.spec.idleTimeout;
  return now - process.idleSince >= (idleSeconds > 0 ? idleSeconds : LONGEST_RESERVATION_SECONDS) * 1000;
}

/** The longest idle of the processes that may be retired to make room for `needy`. */
export function findDonation(
  needy: ProcessClass,
  limit: ReachedLimit,
  classes: Iterable<ProcessClass>,
  now: number,
): PooledProcess | undefined {
  let found: PooledProcess | undefined;
  for (const donor of classes) {
    const [process] = donor.idle;
    if (!process || !competes(needy, limit, donor) || (found && found.idleSince <= process.idleSince)) continue;
    if (canSpare(needy, limit, process, now)) found = process;
  }
  return found;
}
