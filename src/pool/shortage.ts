// The words for a pool that is full.
import { systemClock } from '../support/clock.ts';
import type { WorkerReports } from './broker.ts';
import { type ClassSet, maxPlaces, type ProcessClass } from './model.ts';
import type { Pool } from './pool.ts';

const MOST_REQUESTS_NAMED = 5;

export const WAITS_FOR_FILES = 'its start waits for a file system that does not answer';

export function describeLargestSite({ sites, rules }: Pool): string {
  let largest: ClassSet | undefined;
  for (const site of sites.values()) if (!largest || site.places > largest.places) largest = site;
  return `${rules.maxProcesses.origin} is reached, and ${largest?.key} holds ${largest?.places} of the places`;
}

function describeLimit(pool: Pool, { group, spec, checked }: ProcessClass): string {
  if (checked === 'pending') return WAITS_FOR_FILES;
  if (group.places >= maxPlaces(spec)) return `${spec.maxProcesses.origin} is reached`;
  if (pool.isFull) return describeLargestSite(pool);
  const isThrottled = group.score.delay(systemClock.now(), pool.rules.score) > 0;
  return isThrottled ? 'the spawn score holds back further processes' : `it has ${group.places} processes`;
}

/** Names only the requests of the class itself, since the text goes to its site's log. */
export function describeShortage(pool: Pool, owner: ProcessClass, { leases }: WorkerReports): string {
  const counts = new Map<string, number>();
  for (const { id } of [...owner.group.classes].flatMap((member) => [...member.processes])) {
    const activity = leases.get(id)?.activity;
    if (activity !== undefined) counts.set(activity, (counts.get(activity) ?? 0) + 1);
  }
  const named = [...counts]
    .sort((one, other) => other[1] - one[1])
    .slice(0, MOST_REQUESTS_NAMED)
    .map(([activity, count]) => (count > 1 ? `${activity} (${count} times)` : activity));
  if (counts.size > named.length) named.push(`and ${counts.size - named.length} more`);
  return `${describeLimit(pool, owner)}${named.length > 0 ? `; its processes are busy with ${named.join(', ')}` : ''}`;
}
