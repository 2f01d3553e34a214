import type { CpuTimes } from '../support/process-info.ts';
import type { PooledProcess, WorkerQueue } from './model.ts';

/** Shorter samples say more about the kernel's turns than about the application. */
const SHORTEST_SAMPLE_MS = 200;
/** Enough to keep every core busy between one request and the next. */
const RUNNABLE_PER_CORE = 1.25;
/** Processes that run for less at a time are waiting for us, and more of them let a worker do its work in batches. */
const COMPUTING_TURN_MS = 0.3;
/** Bursts that follow one another need not each learn it anew. */
const MEMORY_MS = 10_000;

interface Sample {
  process: PooledProcess;
  /** The share of the time in which it ran or was ready to. */
  runnable: number;
  runMs: number;
  turns: number;
}

const total = (samples: Sample[], key: 'runnable' | 'runMs' | 'turns'): number =>
  samples.reduce((sum, sample) => sum + sample[key], 0);

/**
 * Learns how many processes of a class it takes to keep every core busy. Further ones answer no more requests, and
 * cost about a tenth of the rate, since each turn on a core starts with the caches full of another's code.
 */
export class CpuSaturation {
  /** So many leases have lately been enough. */
  enough = Number.POSITIVE_INFINITY;
  /** A request has waited too long since the last review, so no process is to be taken away. */
  hadOverdueRequest = false;
  private saturatedAt = 0;
  private sampledAt = 0;
  private earlier = new Map<PooledProcess, CpuTimes>();

  /** Gives those of the leased processes that the class would be better off without. */
  review(leased: PooledProcess[], now: number, cores: number): PooledProcess[] {
    if (now - this.sampledAt < SHORTEST_SAMPLE_MS) return [];
    const { hadOverdueRequest } = this;
    this.hadOverdueRequest = false;
    const coreMs = cores * (now - this.sampledAt);
    const samples = this.sample(leased.length > cores ? leased : [], now);
    const runnable = total(samples, 'runnable');
    const runMs = total(samples, 'runMs');
    // A class that waits because others have the cores would only lose its share to them.
    const fillsCores = runnable > cores && runMs > coreMs / 2;
    if (!fillsCores || runMs <= total(samples, 'turns') * COMPUTING_TURN_MS) {
      if (now - this.saturatedAt > MEMORY_MS) this.enough = Number.POSITIVE_INFINITY;
      else if (samples.length >= this.enough) this.enough *= 2;
      return [];
    }
    const excess = Math.max(0, Math.floor(runnable - cores * RUNNABLE_PER_CORE));
    this.saturatedAt = now;
    this.enough = samples.length - excess;
    const computing = samples.filter((sample) => sample.runnable > 0.5).map(({ process }) => process);
    // By halves, since the waits grow with each that goes.
    return hadOverdueRequest ? [] : fromLargestHolders(computing, Math.ceil(excess / 2));
  }

  private sample(processes: PooledProcess[], now: number): Sample[] {
    const { earlier, sampledAt } = this;
    this.earlier = new Map();
    this.sampledAt = now;
    return processes.flatMap((process) => {
      const before = earlier.get(process);
      const times = process.running.cpuTimes();
      if (times) this.earlier.set(process, times);
      if (!times || !before) return [];
      const runMs = times.runMs - before.runMs;
      const runnable = Math.min(1, (runMs + times.waitMs - before.waitMs) / (now - sampledAt));
      return { process, runnable, runMs, turns: times.turns - before.turns };
    });
  }
}

/** Every worker keeps one. */
function fromLargestHolders(processes: PooledProcess[], count: number): PooledProcess[] {
  const held = new Map<WorkerQueue | undefined, number>();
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
