import type { ExitStatus, Fault } from './messages.ts';
import type { PooledProcess, RunningApplication } from './model.ts';
import type { KillScope } from './system/running-program.ts';
import type { ListeningSocket } from './system/socket-directory.ts';

/**
 * A program that takes several requests at once. The pool sees one `PooledProcess`, a slot, for each request that it
 * has lately had at one time. Slots are leased and counted like processes, and the program ends with its last slot.
 */
export class SharedProgram {
  readonly slots = new Set<PooledProcess>();
  /** By all of its slots, as far as their workers have said. */
  served = 0;
  /** Why it gets no more requests. It ends once it has answered those in hand. */
  retirement: string | undefined;
  scope: KillScope = 'application';
  fault: Fault | undefined;
  exit: ExitStatus | undefined;
  /** Started on the same socket, for the requests that were left in its backlog. */
  successor: SharedProgram | undefined;

  constructor(
    readonly running: RunningApplication,
    readonly socket: ListeningSocket,
    readonly startedAt: number,
  ) {}

  get isOpen(): boolean {
    return this.retirement === undefined && this.exit === undefined;
  }

  /** Whether it has a slot other than this one that is not on its way out. */
  outlasts(slot: PooledProcess): boolean {
    for (const other of this.slots) if (other !== slot && other.retirement === undefined) return true;
    return false;
  }
}

/** How many processes of the system these stand for. */
export function countPrograms(processes: Iterable<PooledProcess>): number {
  return new Set([...processes].map((process) => process.shared ?? process)).size;
}

/** The count of requests at which a lease must come back; 0 for never. A slot gets its part of what is left. */
export function requestAllowance({ owner, shared, served }: PooledProcess): number {
  const { maxRequests, concurrency = 1 } = owner.spec;
  if (!shared || maxRequests.value === 0) return maxRequests.value;
  return served + Math.max(1, Math.floor((maxRequests.value - shared.served) / concurrency));
}
