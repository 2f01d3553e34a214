// A response's way out: through its filters, into the exchange, which is the wire or the parent of a subrequest.

import { pipeline, Transform, Writable } from 'node:stream';
import { type Bytes, toBuffer } from '../support/bytes.ts';
import { noteCurrentRequest } from './current-request.ts';
import { DeferredBody } from './deferred-body.ts';
import type { ResponseHead } from './exchange.ts';
import { NO_FILTERS, openFilters, type Transformer } from './filter.ts';
import { OK } from './outcome.ts';
import type { Request } from './request.ts';
import { buildHead, hasNoBody } from './response-head.ts';

/** False for HEAD and for statuses without a body, where a handler need not produce one. */
export function wantsBody({ exchange, status }: Request): boolean {
  return exchange.method !== 'HEAD' && !hasNoBody(status);
}

/** For a handler that must know whether the content changes. It passes the result on when it sends. */
export function openContentFilters(request: Request, length: number | undefined): readonly Transformer[] {
  return hasNoBody(request.status) ? NO_FILTERS : openFilters(request, 'content', length);
}

function completeChain(
  request: Request,
  content: readonly Transformer[],
  length: number | undefined,
): readonly Transformer[] {
  if (content.length === 0) return openFilters(request, 'coding', length);
  return [...content, ...openFilters(request, 'coding', undefined)];
}

function respond(request: Request, length: number | undefined, body: Bytes | undefined, isErrorPage: boolean): void {
  const head = buildHead(request, length, isErrorPage);
  const sent = wantsBody(request) ? body : undefined;
  if (head instanceof Promise) void respondLater(request, head, sent, isErrorPage);
  else request.exchange.respond(head, sent);
}

async function respondLater(
  request: Request,
  head: Promise<ResponseHead>,
  body: Bytes | undefined,
  isErrorPage: boolean,
): Promise<void> {
  try {
    request.exchange.respond(await head, body);
  } catch (error) {
    // A subrequest's failure is told with these same headers.
    request.runtime.fail(request, error, isErrorPage || request.parent !== undefined);
  }
}

function openSink(request: Request, length: number | undefined): Writable {
  const head = buildHead(request, length, false);
  return head instanceof Promise ? new DeferredBody(request, head) : request.exchange.stream(head);
}

/** A writer may reuse its chunk, and a content filter may keep what it is given. */
const copier = (): Transform =>
  new Transform({ transform: (chunk, _encoding, done) => done(null, Buffer.from(chunk)) });

function streamThrough(
  request: Request,
  chain: readonly Transformer[],
  changesContent: boolean,
  length: number | undefined,
): Writable {
  const sentLength = chain.length > 0 ? undefined : length;
  if (!wantsBody(request)) {
    respond(request, sentLength, undefined, false);
    return new Writable({ write: (_chunk, _encoding, done) => done() }).on('error', () => {});
  }
  if (chain.length === 0) return openSink(request, length);
  const streams = chain.map((transformer) => transformer.stream());
  if (changesContent) streams.unshift(copier());
  const sink = changesContent ? new DeferredBody(request) : openSink(request, undefined);
  // A failure anywhere destroys every stream, which tells both the handler and the sink.
  pipeline([...streams, sink], () => {});
  return streams[0] as Transform;
}

/**
 * Sends the head and gives the stream for the body. Destroy the stream to abort the response. It closes early when
 * the client leaves. With a `length`, exactly that many bytes must follow. A chunk may be reused once its write calls back.
 */
export function openResponse(
  request: Request,
  length: number | undefined,
  content = openContentFilters(request, length),
): Writable {
  noteCurrentRequest(request);
  return streamThrough(request, completeChain(request, content, length), content.length > 0, length);
}

/** Sends a whole response, and gives what a handler should return. */
export function sendResponse(
  request: Request,
  body: Bytes | undefined,
  content = openContentFilters(request, body?.length),
): typeof OK {
  noteCurrentRequest(request);
  const chain = completeChain(request, content, body?.length);
  let sent = body;
  for (let at = 0; at < chain.length; at++) {
    const filtered = sent === undefined ? undefined : chain[at]?.whole?.(toBuffer(sent));
    if (!filtered) {
      streamThrough(request, chain.slice(at), at < content.length, undefined).end(sent && toBuffer(sent));
      return OK;
    }
    sent = filtered;
  }
  respond(request, sent?.length, sent, false);
  return OK;
}

export function sendErrorResponse(request: Request, body: Buffer): void {
  respond(request, body.length, body, true);
}
