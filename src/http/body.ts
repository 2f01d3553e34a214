import { place } from '../config/source.ts';
import { errorMessage } from '../support/errors.ts';
import { limitRequestBody } from './core-settings.ts';
import { HttpError } from './outcome.ts';
import type { Request } from './request.ts';

function checkLength({ settings, uri }: Request, length: number): void {
  const limit = settings.get(limitRequestBody);
  if (limit === 0 || length <= limit) return;
  const source = settings.sourceOf(limitRequestBody);
  throw new HttpError(
    413,
    `the body for ${uri} is over LimitRequestBody ${limit} (${source ? place(source) : 'the default'})`,
  );
}

/** Undefined for a chunked body. Taken from the wire, since RequestHeader may have edited the table. */
export function declaredLength({ exchange }: Request): number | undefined {
  if (!exchange.hasBody) return 0;
  const at = exchange.rawHeaders.findIndex((name, index) => index % 2 === 0 && name.toLowerCase() === 'content-length');
  return at < 0 ? undefined : Number(exchange.rawHeaders[at + 1]);
}

/** Refuses an oversized body before it is asked for, and before any application runs. */
export function checkDeclaredLength(request: Request): void {
  if (request.exchange.hasBody) checkLength(request, declaredLength(request) ?? 0);
}

/** The body, if it has arrived in one piece: that needs no stream and no promise. Throws `HttpError` past LimitRequestBody. */
export function wholeBody(request: Request): Buffer | undefined {
  const body = request.exchange.hasBody ? request.exchange.takeWholeBody() : undefined;
  if (body) checkLength(request, body.length);
  return body;
}

/** The body, which can be read once. Throws `HttpError` past LimitRequestBody and when it is cut short. */
export async function* requestBody(request: Request): AsyncGenerator<Buffer, void> {
  if (!request.exchange.hasBody) return;
  let length = 0;
  try {
    // Giving up early must leave the connection alive, for the error page.
    for await (const chunk of request.exchange.takeBody().iterator({ destroyOnReturn: false })) {
      length += chunk.length;
      checkLength(request, length);
      yield chunk;
    }
  } catch (error) {
    if (error instanceof HttpError) throw error;
    throw new HttpError(400, `the body for ${request.uri} ended after ${length} bytes: ${errorMessage(error)}`);
  }
}

export async function discardBody(request: Request): Promise<void> {
  for await (const _ of requestBody(request));
}
