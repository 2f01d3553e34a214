// When a request whose connection broke may go out again.
import type { Failure } from '../fastcgi/connection.ts';
import type { Lease } from '../pool/lease.ts';
import type { LeaseQueue } from '../pool/lease-queue.ts';
import type { ExitStatus } from '../pool/messages.ts';
import { startTimeOf } from '../support/process-info.ts';

/** How long to wait for the supervisor's word that the process has exited, after its connection broke. */
const EXIT_PATIENCE_MS = { usual: 300, notListening: 2000, seenGone: 5000 };

export interface Attempt {
  failure: Failure;
  /** Requests that the connection had completed before. Only GET and HEAD without a body ever go on a used one. */
  earlierOnConnection: number;
  /** Requests that the process had completed before. */
  earlierOnProcess: number;
}

export type Remedy = 'reconnect' | 'requeue' | 'fail';

/** What can be done at once. `unsent` is the only proof that no byte of a request was read. */
export function immediateRemedy({ failure, earlierOnConnection, earlierOnProcess }: Attempt): Remedy | undefined {
  if (failure.kind === 'protocol' || failure.kind === 'local') return 'fail';
  if (failure.kind !== 'unsent') return undefined;
  if (earlierOnConnection > 0) return 'reconnect';
  // A process that never served anything is not retiring: its successor would fail the same way.
  return earlierOnProcess > 0 ? 'requeue' : undefined;
}

/**
 * Neither a reset nor an exit status proves that a request was not read: PHP leaves the last record unread while it
 * runs, and a wrapper can exit with 0 after PHP was killed. So only a safe request that met the end of a kept
 * connection goes out again, as in HTTP (RFC 9110, 9.2.2), and not even that one where all points to a crash.
 */
function remedyAfterExit({ failure, earlierOnConnection }: Attempt, exit: ExitStatus | undefined): Remedy {
  if (failure.hadReply || earlierOnConnection === 0) return 'fail';
  if (exit) return exit.code === 0 && failure.kind === 'reset' ? 'requeue' : 'fail';
  // Still alive, it has dropped a kept connection: it ignores FCGI_KEEP_CONN, or one of its own children retired.
  return earlierOnConnection === 1 || failure.kind === 'reset' ? 'reconnect' : 'fail';
}

/** Calls back when the process is known to have exited, or after the patience. Gives a function that stops the wait. */
function afterExit(lease: Lease, patienceMs: number, then: () => void): () => void {
  const stop = (): void => {
    clearTimeout(timer);
    lease.onExit = undefined;
  };
  const done = (): void => {
    stop();
    then();
  };
  const timer = setTimeout(done, lease.exit ? 0 : patienceMs);
  lease.onExit = done;
  return stop;
}

/** For a failure with no immediate remedy. Gives a function that stops the wait. */
export function awaitRemedy(attempt: Attempt, lease: Lease, then: (remedy: Remedy) => void): () => void {
  const decide = (): void => then(remedyAfterExit(attempt, lease.exit));
  let stop = afterExit(lease, EXIT_PATIENCE_MS.usual, () => {
    // A busy supervisor's silence must not pass for a process that lives on, or a request that crashed it would run again.
    if (lease.exit || startTimeOf(lease.pid) !== undefined) decide();
    else stop = afterExit(lease, EXIT_PATIENCE_MS.seenGone, decide);
  });
  return () => stop();
}

/** For a process that takes no more requests. That is a fault only if it does not exit. */
export function discardOnceGone(lease: Lease, queue: LeaseQueue): void {
  afterExit(lease, EXIT_PATIENCE_MS.notListening, () =>
    queue.discard(lease, lease.exit ? undefined : { what: 'it stopped listening' }),
  );
}
