import { performance } from 'node:perf_hooks';

const CHECK_INTERVAL_MS = 5000;
/** In a row. A collection pauses the process, for longer the larger its config is, so a mere lull gets none. */
const CALM_CHECKS = 3;
/** Of the time, spent working. */
const CALM_UTILISATION = 0.02;
/** Over what the last collection left. */
const NOTABLE_GROWTH = 1.1;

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
  let calmChecks = 0;
  const check = async (): Promise<void> => {
    calmChecks = performance.eventLoopUtilization(before).utilization < CALM_UTILISATION ? calmChecks + 1 : 0;
    const hasJustCalmed = calmChecks === CALM_CHECKS;
    if (hasJustCalmed || (calmChecks > CALM_CHECKS && process.memoryUsage.rss() > settledBytes * NOTABLE_GROWTH)) {
      await collectAndShrink();
      settledBytes = process.memoryUsage.rss();
    }
    before = performance.eventLoopUtilization();
  };
  // Reading the size needs a descriptor. Without one, the next check will do.
  setInterval(() => check().catch(() => {}), CHECK_INTERVAL_MS).unref();
}
