import type { Contention } from './messages.ts';
import type { ProcessClass, WorkerQueue } from './model.ts';
import { type Starving, yieldTime } from './shares.ts';

/**
 * Handing a process to another worker costs messages and a new connection. A worker with no process gets one
 * in strict order of arrival; one that is making progress on its own may be overtaken by this much.
 */
const OVERTAKING_MS = 25;

export function contentionFor(queue: WorkerQueue, starving: Starving): Contention {
  const { owner } = queue;
  const other = owner.longestWaiting(queue);
  let yieldAfter = other ? other.demand.oldest + (other.leases.size > 0 ? OVERTAKING_MS : 0) : Number.POSITIVE_INFINITY;
  for (const [needy, limit] of starving) yieldAfter = Math.min(yieldAfter, yieldTime(needy, limit, owner));
  const { isCpuBound } = owner;
  const hasSpare = owner.idle.length > 0 && !isCpuBound;
  return { yieldAfter: Number.isFinite(yieldAfter) ? yieldAfter : null, hasSpare, isCpuBound };
}

/** Records what the worker is about to be told. */
export function recordContention(queue: WorkerQueue, contention: Contention, now: number): void {
  if (contention.yieldAfter === null) queue.askedAt = undefined;
  else if (queue.contention.yieldAfter === null) queue.askedAt = now;
  queue.contention = contention;
}

const isSame = (one: Contention, other: Contention): boolean =>
  one.yieldAfter === other.yieldAfter && one.hasSpare === other.hasSpare && one.isCpuBound === other.isCpuBound;

/** Tells each holder of leases what has changed. */
export function announceContention(owner: ProcessClass, starving: Starving, now: number): void {
  for (const queue of owner.queues) {
    if (queue.leases.size === 0) continue;
    const contention = contentionFor(queue, starving);
    if (isSame(contention, queue.contention)) continue;
    recordContention(queue, contention, now);
    queue.send({ kind: 'contention', contention });
  }
}

/** Keeps the queue of a class, summed over the workers, within its limit. The latest arrivals lose. */
export function rejectExcess(owner: ProcessClass): void {
  const { value: limit, origin } = owner.spec.maxQueueLength;
  const queues = [...owner.group.classes].flatMap((member) => [...member.queues]);
  const demands = queues.flatMap((queue) => (queue.demand ? [{ queue, ...queue.demand }] : []));
  let excess = demands.reduce((sum, { length }) => sum + length, 0) - limit;
  if (limit === 0 || excess <= 0) return;
  for (const { queue, ...demand } of demands.sort((one, other) => other.newest - one.newest)) {
    const keep = Math.max(0, demand.length - excess);
    excess -= demand.length - keep;
    queue.reject(keep, 'overload', `its queue is full, at ${origin}`);
    if (excess <= 0) return;
  }
}
