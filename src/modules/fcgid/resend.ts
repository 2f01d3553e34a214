import type { Failure } from '../../fastcgi/connection.ts';
import type { ExitStatus } from '../../pool/messages.ts';

export interface Attempt {
  failure: Failure;
  /** Requests that the connection had completed before. Only GET and HEAD without a body ever go on a used one. */
  earlierOnConnection: number;
  /** Requests that the process had completed before. */
  earlierOnProcess: number;
}

export type Remedy = 'reconnect' | 'requeue' | 'fail';

/** What can be done at once, without waiting to hear whether the process has exited. */
export function immediateRemedy({ failure, earlierOnConnection, earlierOnProcess }: Attempt): Remedy | undefined {
  if (failure.kind === 'protocol' || failure.kind === 'local') return 'fail';
  if (failure.kind !== 'unsent') return undefined;
  if (earlierOnConnection > 0) return 'reconnect';
  // A process that never served anything is not retiring: its successor would fail the same way.
  return earlierOnProcess > 0 ? 'requeue' : undefined;
}

/**
 * Whether a request that went out may go out again. An end of file proves nothing: the application read it all.
 * A reset proves that some was left unread, but PHP also leaves the last record unread while it runs. What tells
 * a retirement from a crash is that the process then exited with status 0, having sent nothing.
 */
export function remedyAfterExit(
  { failure, earlierOnConnection, earlierOnProcess }: Attempt,
  exit: ExitStatus | undefined,
): Remedy {
  if (failure.hadReply) return 'fail';
  if (exit) return exit.code === 0 && failure.kind === 'reset' && earlierOnProcess > 0 ? 'requeue' : 'fail';
  // Still alive, it has dropped a kept connection: it ignores FCGI_KEEP_CONN, or one of its own children retired.
  return earlierOnConnection === 1 || (earlierOnConnection > 1 && failure.kind === 'reset') ? 'reconnect' : 'fail';
}
