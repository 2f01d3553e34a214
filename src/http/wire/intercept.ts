import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';

/** Has node:http make the response object for a request, and announce the two. */
export type HandOver = (incoming: IncomingMessage, keepAlive: boolean) => number;

/** Nothing follows its head, so nothing about it needs node:http until a response is streamed. */
export function isPlain(incoming: IncomingMessage & { upgrade?: boolean }): boolean {
  const { 'content-length': length, 'transfer-encoding': coding, expect } = incoming.headers;
  return length === undefined && coding === undefined && expect === undefined && !incoming.upgrade;
}

/**
 * Steps in between Node's parser and the rest of node:http, whose response object and its events are an eighth of a
 * worker's time for a small page. A request that `take` takes may be handed over later, but before any that follows it.
 */
export function interceptRequests(
  socket: Socket,
  take: (incoming: IncomingMessage, keepAlive: boolean, handOver: HandOver) => boolean,
): void {
  const { parser } = socket as { parser?: { onIncoming?: HandOver } };
  const handOver = parser?.onIncoming;
  if (!handOver) return;
  parser.onIncoming = (incoming, keepAlive) =>
    take(incoming, keepAlive, handOver) ? 0 : handOver(incoming, keepAlive);
}
