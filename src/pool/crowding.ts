import type { CpuTimes } from '../support/process-info.ts';
import type { PooledProcess, Tenant } from './model.ts';

/** Shorter looks say more about the kernel's turns than about the application. */
const SHORTEST_LOOK_MS = 200;
/** Enough to keep every core busy between one request and the next. */
const RUNNABLE_PER_CORE = 1.25;
/** Processes that run for less at a time are waiting for us, and more of them let a worker do its work in batches. */
const COMPUTING_TURN_MS = 0.3;
/** Bursts that follow one another need not each learn it anew. */
const MEMORY_MS = 10_000;

interface Look {
  process: PooledProcess;
  /** The share of the time in which it ran or was ready to. */
  runnable: number;
  runMs: number;
  turns: number;
}

const total = (looks: Look[], key: 'runnable' | 'runMs' | 'turns'): number =>
  looks.reduce((sum, look) => sum + look[key], 0);

/**
 * Learns how many processes of a class it takes to keep every core busy. Further ones answer no more requests, and
 * cost about a tenth of the rate, since each turn on a core starts with the caches full of another's code.
 */
export class Crowding {
  /** So many leases have lately been enough. */
  enough = Number.POSITIVE_INFINITY;
  /** A request has waited too long since the last review, so no process is to be taken away. */
  wasPressed = false;
  private crowdedAt = 0;
  private lookedAt = 0;
  private earlier = new Map<PooledProcess, CpuTimes>();

  /** Gives those of the leased processes that the class would be better off without. */
  review(leased: PooledProcess[], now: number, cores: number): PooledProcess[] {
    if (now - this.lookedAt < SHORTEST_LOOK_MS) return [];
    const { wasPressed } = this;
    this.wasPressed = false;
    const coreMs = cores * (now - this.lookedAt);
    const looks = this.look(leased.length > cores ? leased : [], now);
    const runnable = total(looks, 'runnable');
    const runMs = total(looks, 'runMs');
    // A class that waits because others have the cores would only lose its share to them.
    const fillsCores = runnable > cores && runMs > coreMs / 2;
    if (!fillsCores || runMs <= total(looks, 'turns') * COMPUTING_TURN_MS) {
      if (now - this.crowdedAt > MEMORY_MS) this.enough = Number.POSITIVE_INFINITY;
      else if (looks.length >= this.enough) this.enough *= 2;
      return [];
    }
    const excess = Math.max(0, Math.floor(runnable - cores * RUNNABLE_PER_CORE));
    this.crowdedAt = now;
    this.enough = looks.length - excess;
    const computing = looks.filter((look) => look.runnable > 0.5).map(({ process }) => process);
    // By halves, since the waits grow with each that goes.
    return wasPressed ? [] : fromLargestHolders(computing, Math.ceil(excess / 2));
  }

  private look(processes: PooledProcess[], now: number): Look[] {
    const { earlier, lookedAt } = this;
    this.earlier = new Map();
    this.lookedAt = now;
    return processes.flatMap((process) => {
      const before = earlier.get(process);
      const times = process.running.cpuTimes();
      if (times) this.earlier.set(process, times);
      if (!times || !before) return [];
      const runMs = times.runMs - before.runMs;
      const runnable = Math.min(1, (runMs + times.waitMs - before.waitMs) / (now - lookedAt));
      return { process, runnable, runMs, turns: times.turns - before.turns };
    });
  }
}

/** Every worker keeps one. */
function fromLargestHolders(processes: PooledProcess[], count: number): PooledProcess[] {
  const held = new Map<Tenant | undefined, number>();
  const ranked = processes.map((process) => {
    const rank = held.get(process.holder) ?? 0;
    held.set(process.holder, rank + 1);
    return { process, rank };
  });
  return ranked
    .filter(({ rank }) => rank > 0)
    .sort((one, other) => other.rank - one.rank)
    .slice(0, count)
    .map(({ process }) => process);
}
