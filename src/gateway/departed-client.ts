// A request that arrived whole is run even if its client has left: cron calls and background jobs hang up at once.
import { isGetOrHead } from '../http/methods.ts';
import { CLIENT_CLOSED_REQUEST } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import { systemClock } from '../support/clock.ts';

/** A visitor who has given up after so long a wait has very likely asked again. */
const LONGEST_UNWANTED_WAIT_MS = 5000;

/** For a request that has queued since `since` and could start now. True if it has been closed and logged instead. */
export function dropIfUnwanted(request: Request, module: string, since: number): boolean {
  const { exchange } = request;
  if (!exchange.mayHaveLeft && !exchange.aborted) return false;
  const waitedMs = systemClock.now() - since;
  // The client's own method, since the page of an internal redirect is fetched with GET.
  if (waitedMs <= LONGEST_UNWANTED_WAIT_MS || !isGetOrHead(request.original.method)) return false;
  const waited = `${(waitedMs / 1000).toFixed(1)} s`;
  request.log(
    module,
    'warn',
    `${request.method} ${request.uri} is not run: it has queued for ${waited}, and its client has left`,
  );
  request.status = CLIENT_CLOSED_REQUEST;
  exchange.abort();
  return true;
}
