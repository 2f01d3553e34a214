import { performance } from 'node:perf_hooks';

const CHECK_INTERVAL_MS = 5000;
/** Of the time, spent working. */
const CALM_UTILISATION = 0.02;
/** Over what the last collection left. A collection pauses the process, for longer the larger its config is. */
const GROWTH_WORTH_COLLECTING = 1.05;

/** The one public way to a collection that also shrinks the heap. The session is within the process, and opens no port. */
async function collectAndShrink(): Promise<void> {
  const { Session } = await import('node:inspector/promises');
  const session = new Session();
  session.connect();
  await session.post('HeapProfiler.collectGarbage').finally(() => setImmediate(() => session.disconnect()));
}

/** V8 collects only while it allocates, so a process that falls quiet would keep whatever its busiest moment took. */
export function trimMemoryWhenCalm(): void {
  if (!process.features.inspector) return;
  let settledBytes = process.memoryUsage.rss();
  let before = performance.eventLoopUtilization();
  const check = async (): Promise<void> => {
    const { utilization } = performance.eventLoopUtilization(before);
    if (utilization < CALM_UTILISATION && process.memoryUsage.rss() > settledBytes * GROWTH_WORTH_COLLECTING) {
      await collectAndShrink();
      settledBytes = process.memoryUsage.rss();
    }
    before = performance.eventLoopUtilization();
  };
  setInterval(() => void check(), CHECK_INTERVAL_MS).unref();
}
