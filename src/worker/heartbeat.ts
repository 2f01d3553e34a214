// The worker's end of the watchdog. See src/supervisor/watchdog.ts.
import { Worker } from 'node:worker_threads';
import { currentRequestMemory, forgetCurrentRequest } from '../http/current-request.ts';
import type { Runtime } from '../http/runtime.ts';
import { heartbeatTopic } from './messages.ts';

const HEARTBEAT_MS = 500;
/** Longer than a heartbeat, so that each check of a healthy worker sees a new one. */
const STALL_CHECK_MS = 750;

interface StallReporterData {
  heartbeats: Int32Array;
  currentRequest: Uint8Array;
  descriptor: number;
  checkMs: number;
}

/**
 * Runs in a thread of its own, since a stuck thread can say nothing. It is passed as text and refers to nothing outside
 * itself, because `User` may be unable to read our files.
 */
function reportStalls(load: NodeJS.Require): void {
  const { writeSync } = load('node:fs');
  const { heartbeats, currentRequest, descriptor, checkMs }: StallReporterData = load('node:worker_threads').workerData;
  for (;;) {
    const seen = Atomics.load(heartbeats, 0);
    Atomics.wait(heartbeats, 0, seen, checkMs);
    if (Atomics.load(heartbeats, 0) !== seen) continue;
    try {
      writeSync(descriptor, currentRequest);
    } catch (error) {
      // The supervisor is gone. A stuck worker would never notice, and would hold the ports for ever.
      if ((error as NodeJS.ErrnoException).code === 'EPIPE') process.kill(process.pid, 'SIGKILL');
    }
  }
}

/** Tells the supervisor that the event loop turns; and when it does not, which request it is on, through `descriptor`. */
export function startHeartbeat(runtime: Runtime, descriptor: number, onFault: (message: string) => void): void {
  const { supervisor, counters } = runtime;
  const heartbeats = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  setInterval(() => {
    Atomics.add(heartbeats, 0, 1);
    forgetCurrentRequest();
    supervisor.send(heartbeatTopic, { hasRequests: counters.activeRequests > 0 || counters.openCalls > 0 });
  }, HEARTBEAT_MS).unref();

  const currentRequest = new Uint8Array(currentRequestMemory);
  const workerData: StallReporterData = { heartbeats, currentRequest, descriptor, checkMs: STALL_CHECK_MS };
  const fail = (error: unknown): void => onFault(`if this worker gets stuck, its request cannot be named: ${error}`);
  try {
    new Worker(`(${reportStalls})(require)`, {
      eval: true,
      workerData,
      env: {},
      execArgv: [],
      stdout: true,
      stderr: true,
    })
      .on('error', fail)
      .unref();
  } catch (error) {
    fail(error);
  }
}
