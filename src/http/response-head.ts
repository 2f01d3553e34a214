import { trim } from '../support/bytes.ts';
import type { MaybePromise } from '../support/maybe-async.ts';
import { oncePerSecond } from '../support/strftime.ts';
import { defaultCharset } from './core-settings.ts';
import type { ResponseHead } from './exchange.ts';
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
export function buildHead(
  request: Request,
  length: number | undefined,
  isErrorPage: boolean,
  fromHook = 0,
): MaybePromise<ResponseHead> {
  const hooks = request.runtime.pipeline.beforeHeaders;
  for (let at = fromHook; at < hooks.length; at++) {
    const changed = hooks[at]?.(request, isErrorPage);
    if (changed) return changed.then(buildHead.bind(undefined, request, length, isErrorPage, at + 1));
  }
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
