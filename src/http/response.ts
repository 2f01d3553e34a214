import { pipeline, Writable } from 'node:stream';
import { type Bytes, toBuffer, trim } from '../support/bytes.ts';
import { oncePerSecond } from '../support/strftime.ts';
import { defaultCharset } from './core-settings.ts';
import type { ResponseHead } from './exchange.ts';
import type { Encoder } from './hooks.ts';
import { OK } from './outcome.ts';
import type { Request } from './request.ts';
import { serverBanner } from './server-identity.ts';
import { keyOf, type Table } from './table.ts';

/** After these Apache drops the connection, since what the client sends next cannot be trusted to line up. */
const CLOSING_STATUSES = new Set([400, 408, 411, 413, 414, 417, 500, 501, 503]);

/** Written by the server alone. */
const FRAMING = new Set([
  'content-length',
  'transfer-encoding',
  'connection',
  'keep-alive',
  'date',
  'server',
  'trailer',
]);

const httpDate = oncePerSecond((date) => date.toUTCString());

export function hasNoBody(status: number): boolean {
  return status === 204 || status === 304;
}

/** The type with AddDefaultCharset applied. */
export function fullContentType({ contentType, settings }: Request): string | undefined {
  const charset = settings.get(defaultCharset);
  const needsCharset =
    charset && contentType && /text\/(?:html|plain)/i.test(contentType) && !/charset=/i.test(contentType);
  return needsCharset ? `${contentType}; charset=${charset}` : contentType;
}

/** The type without its parameters, or nothing. */
export function mediaTypeOf({ contentType = '' }: Request): string {
  const parameters = contentType.indexOf(';');
  return parameters < 0 ? contentType : trim(contentType.slice(0, parameters));
}

function distinctTokens(list: string): string {
  const tokens = new Map<string, string>();
  for (const token of list.split(/[\t ,]+/)) if (token && !tokens.has(keyOf(token))) tokens.set(keyOf(token), token);
  return [...tokens.values()].join(',');
}

/** Adds a request header to Vary. */
export function varyOn(request: Request, header: string): void {
  request.headersOut.merge('Vary', header);
}

function setContentHeaders(request: Request, headers: Table): void {
  const type = fullContentType(request);
  if (type) headers.set('Content-Type', type);
  if (request.contentEncoding) headers.set('Content-Encoding', request.contentEncoding);
  if (request.contentLanguages) {
    headers.set(
      'Content-Language',
      distinctTokens([...request.contentLanguages, ...headers.all('content-language')].join()),
    );
  }
}

/** Leaves the headers as they are sent in `headersOut`, where the access log finds them. */
function buildHead(request: Request, length: number | undefined, isErrorPage: boolean): ResponseHead {
  for (const hook of request.runtime.pipeline.beforeHeaders) hook(request, isErrorPage);
  const { status, env, headersOut, headersAlways } = request;
  if (headersAlways.entries.length > 0) headersOut.entries = headersAlways.entries.concat(headersOut.entries);
  if (!hasNoBody(status)) setContentHeaders(request, headersOut);
  if (env.has('force-no-vary')) headersOut.delete('vary');
  else if (headersOut.has('vary')) headersOut.set('Vary', distinctTokens(headersOut.all('vary').join()));

  const headers = ['Date', httpDate(Date.now()), 'Server', request.host.settings.get(serverBanner)];
  let closeConnection = CLOSING_STATUSES.has(status) || env.has('nokeepalive');
  for (const { name, key, value } of headersOut.entries) {
    if (FRAMING.has(key)) closeConnection ||= key === 'connection' && /\bclose\b/i.test(value);
    else headers.push(name, value);
  }
  return { status, reason: request.reason, headers, length: hasNoBody(status) ? undefined : length, closeConnection };
}

function chooseEncoder(request: Request, length: number | undefined): Encoder | undefined {
  for (const encode of request.runtime.pipeline.encode) {
    const encoder = encode(request, length);
    if (encoder) return encoder;
  }
  return undefined;
}

/** False for HEAD and for statuses without a body, where a handler need not produce one. */
export function wantsBody({ exchange, status }: Request): boolean {
  return exchange.method !== 'HEAD' && !hasNoBody(status);
}

function open(request: Request, length: number | undefined, encoder: Encoder | undefined): Writable {
  const { exchange } = request;
  const head = buildHead(request, encoder ? undefined : length, false);
  if (!wantsBody(request)) {
    exchange.respond(head, undefined);
    return new Writable({ write: (_chunk, _encoding, done) => done() }).on('error', () => {});
  }
  const wire = exchange.stream(head);
  if (!encoder) return wire;
  const stream = encoder.stream();
  // A failure at either end destroys the other, which is all there is to do about it.
  pipeline(stream, wire, () => {});
  return stream;
}

/**
 * Sends the head and gives the stream for the body. Destroy the stream to abort the response. It closes early when
 * the client leaves. With a `length`, exactly that many bytes must follow. A chunk may be reused once its write calls back.
 */
export function openResponse(request: Request, length: number | undefined): Writable {
  return open(request, length, chooseEncoder(request, length));
}

/** Sends a whole response, and gives what a handler should return. */
export function sendResponse(request: Request, body: Bytes | undefined): typeof OK {
  const encoder = chooseEncoder(request, body?.length);
  const sent = encoder && body !== undefined ? encoder.whole(toBuffer(body)) : body;
  if (encoder && !sent) open(request, undefined, encoder).end(body && toBuffer(body));
  else request.exchange.respond(buildHead(request, sent?.length, false), wantsBody(request) ? sent : undefined);
  return OK;
}

export function sendErrorResponse(request: Request, body: Buffer): void {
  request.exchange.respond(buildHead(request, body.length, true), wantsBody(request) ? body : undefined);
}
