import type { Exchange } from '../../http/exchange.ts';
import type { Request } from '../../http/request.ts';
import { perRuntime } from '../../http/runtime.ts';

/** The name of each one's backend, the oldest request first. For the status page. */
export const requestsWithBackends = perRuntime(() => new Map<Exchange, string>());

/** A subrequest is not listed, since no `log` hook would tell of its end. */
export function listRequest({ runtime, exchange, parent }: Request, backend: string): void {
  if (!parent && !exchange.closed) requestsWithBackends(runtime).set(exchange, backend);
}

export function unlistRequest({ runtime, exchange }: Request): void {
  requestsWithBackends(runtime).delete(exchange);
}
