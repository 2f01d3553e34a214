import type { Exchange } from '../../http/exchange.ts';
import { defineNote, type Request } from '../../http/request.ts';
import { perRuntime, type Runtime } from '../../http/runtime.ts';
import { Roster, type RosterMember } from '../../support/roster.ts';

interface Proxied extends RosterMember {
  exchange: Exchange;
  backend: string;
}

const rosterOf = perRuntime(() => new Roster<Proxied>());
const listing = defineNote<Proxied>('place among the proxied requests');

/** The oldest comes first. For the status page. */
export function requestsWithBackends(runtime: Runtime): Proxied[] {
  return rosterOf(runtime)
    .list()
    .sort((one, other) => one.exchange.receivedAt - other.exchange.receivedAt);
}

/** A subrequest is not listed, since no `log` hook would tell of its end. */
export function listRequest(request: Request, backend: string): void {
  const { runtime, exchange, parent, original } = request;
  if (parent || exchange.closed) return;
  unlistRequest(request);
  const proxied = { exchange, backend, rosterIndex: -1 };
  original.setNote(listing, proxied);
  rosterOf(runtime).add(proxied);
}

export function unlistRequest({ runtime, original }: Request): void {
  const proxied = original.note(listing);
  if (proxied) rosterOf(runtime).delete(proxied);
}
