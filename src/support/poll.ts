import { setTimeout as sleep } from 'node:timers/promises';

const POLL_MS = 25;

/** For what gives no event, such as the end of a process that is not our child. Resolves to whether it came true. */
export async function pollUntil(isTrue: () => boolean, patienceMs: number): Promise<boolean> {
  for (const deadline = performance.now() + patienceMs; !isTrue(); await sleep(POLL_MS)) {
    if (performance.now() > deadline) return false;
  }
  return true;
}
