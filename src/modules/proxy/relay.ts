import type { Socket } from 'node:net';
import type { Duplex, Writable } from 'node:stream';
import type { Dispatcher } from 'undici';
import { matchesCodedTag } from '../../http/conditional.ts';
import { CLIENT_CLOSED_REQUEST, HttpError } from '../../http/outcome.ts';
import { statusForError } from '../../http/phases.ts';
import type { Request } from '../../http/request.ts';
import { openResponse, sendResponse, wantsBody } from '../../http/response.ts';
import { findReplacement, respondInstead, respondWithError } from '../../http/serve.ts';
import type { Table } from '../../http/table.ts';
import { type Bytes, lowerCase } from '../../support/bytes.ts';
import { errorCode, errorMessage } from '../../support/errors.ts';
import type { Backend } from './backend.ts';
import { MASKED_CONTINUE } from './early-replies.ts';
import { headersForClient, tableOf } from './headers.ts';
import { overridesError } from './settings.ts';

/** Nothing holds a backend back while it sends these, so the rest are dropped. */
const MAX_INTERIM_REPLIES = 10;

const ignore = (): void => {};
const printable = (reason: string): string | undefined => (/^[ -~]+$/.test(reason) ? reason : undefined);
const flatten = ({ entries }: Table): string[] => entries.flatMap(({ name, value }) => [name, value]);

/** Under ProxyErrorOverride. A 401 is of no use without its challenge. */
export function isOverridden(request: Request, status: number, headers: Table): boolean {
  if (!request.settings.get(overridesError)(status)) return false;
  if (status === 401)
    for (const challenge of headers.all('www-authenticate')) request.headersAlways.add('WWW-Authenticate', challenge);
  return true;
}

/**
 * Carries one reply from an HTTP backend to the client. These of undici's callbacks keep the case of header names.
 * What arrives together with the head is held to the end of the tick, so that a reply which came whole goes out whole.
 */
export class Relay implements Dispatcher.DispatchHandler {
  private state: 'waiting' | 'holding' | 'streaming' | 'over' = 'waiting';
  private stop: ((error?: Error) => void) | undefined;
  private resume: () => void = ignore;
  private length: number | undefined;
  private interimReplies = 0;
  private held: Buffer[] = [];
  private body: Writable | undefined;

  /** `afterFailure` hears of a failure before any reply, and gives true if it has sent the request again. */
  constructor(
    private readonly request: Request,
    private readonly backend: Backend,
    private readonly upgrade: string | undefined,
    private readonly afterFailure?: (wasStaleConnection: boolean) => boolean,
  ) {
    request.exchange.onAbort(() => {
      if (!request.exchange.started) request.status = CLIENT_CLOSED_REQUEST;
      // The backend gets a request that arrived whole, and time to act on it, whether or not anybody waits.
      if (this.state !== 'waiting') this.abandon();
    });
  }

  onConnect(stop: (error?: Error) => void): void {
    this.stop = stop;
    if (this.state === 'over') stop();
  }

  onHeaders(status: number, raw: Bytes[], resume: () => void, reason: string): boolean {
    if (status < 200) {
      this.onInterimReply(status, raw, reason);
      return this.state !== 'over';
    }
    try {
      this.resume = resume;
      if (this.request.exchange.aborted) this.abandon();
      else this.takeHead(status, reason, tableOf(raw));
    } catch (error) {
      this.fail(error);
    }
    return this.state !== 'over';
  }

  /** Such as 103 Early Hints. The client gets its 100 Continue when its body is taken, and not from here. */
  onInterimReply(status: number, raw: Bytes[], reason: string): void {
    const { request } = this;
    if (status === 100 || status === MASKED_CONTINUE || ++this.interimReplies > MAX_INTERIM_REPLIES) return;
    if (lowerCase(request.env.get('proxy-interim-response') ?? 'rfc') !== 'rfc') return;
    try {
      const headers = flatten(headersForClient(request, tableOf(raw)));
      request.exchange.sendInterim?.({
        status,
        reason: printable(reason),
        headers,
        length: undefined,
        closeConnection: false,
      });
    } catch (error) {
      this.fail(error);
    }
  }

  onData(chunk: Buffer): boolean {
    if (this.state === 'holding') this.held.push(chunk);
    return this.body?.write(chunk) ?? true;
  }

  onComplete(): void {
    const { state, held } = this;
    this.state = 'over';
    try {
      if (state === 'holding') sendResponse(this.request, held.length === 1 ? held[0] : Buffer.concat(held));
      else this.body?.end();
    } catch (error) {
      this.fail(error);
    }
  }

  onError(error: Error & { socket?: { bytesRead?: number } }): void {
    this.startStreaming();
    const { request, backend, state } = this;
    if (state === 'over') return;
    this.state = 'over';
    const isLate = /^UND_ERR_(HEADERS|BODY)_TIMEOUT$/.test(errorCode(error) ?? '');
    const fault = isLate
      ? 'was silent for longer than ProxyTimeout or timeout= allows'
      : `failed: ${errorMessage(error)}`;
    const message = error instanceof HttpError ? error.message : `${backend.name} ${fault} (for ${request.uri})`;
    if (state === 'streaming') {
      request.log('proxy', 'error', message);
      this.body?.destroy();
    }
    // A backend may close a connection that has served before at any time.
    else if (!this.afterFailure?.(Boolean(error.socket?.bytesRead)))
      this.fail(error instanceof HttpError ? error : new HttpError(502, message));
  }

  onUpgrade(_status: number, raw: Buffer[] | string[] | null, stream: Duplex): void {
    const { request, backend } = this;
    const { exchange } = request;
    const socket = (stream as Socket).on('error', () => stream.destroy());
    const received = tableOf(raw ?? []);
    const protocol = received.get('upgrade') ?? '';
    const wasAbandoned = this.state === 'over' || exchange.aborted;
    this.state = 'over';
    if (wasAbandoned || !exchange.switchProtocols || lowerCase(protocol) !== lowerCase(this.upgrade ?? '')) {
      socket.destroy();
      if (!wasAbandoned)
        this.fail(new HttpError(502, `${backend.name} switched to "${protocol}", which was not asked for`));
      return;
    }
    request.status = 101;
    request.contentType = undefined;
    request.headersOut = headersForClient(request, received);
    request.headersOut.add('Upgrade', protocol);
    const headers = flatten(request.headersOut);
    socket.setTimeout(backend.timeoutMs, () => socket.destroy()).on('close', () => exchange.abort());
    const head = { status: 101, reason: undefined, headers, length: undefined, closeConnection: true };
    const client = exchange.switchProtocols(head).on('close', () => socket.destroySoon());
    client.pipe(socket).pipe(client);
  }

  private takeHead(status: number, reason: string, received: Table): void {
    const { request } = this;
    if (isOverridden(request, status, received)) {
      this.abandon();
      respondWithError(request, status);
      return;
    }
    const headers = headersForClient(request, received);
    const length = received.byKey('transfer-encoding') === undefined ? received.byKey('content-length') : undefined;
    this.length = length === undefined ? undefined : Number(length);
    request.status = status;
    request.reason = printable(reason);
    request.contentType = headers.byKey('content-type') ?? request.contentType;
    request.contentEncoding = headers.byKey('content-encoding') && headers.all('content-encoding').join(', ');
    request.contentLanguages = undefined;
    const replacement = findReplacement(request, headers, status);
    request.headersOut.addAll(headers);
    if (replacement) {
      this.abandon();
      respondInstead(request, replacement);
    } else if (matchesCodedTag(request)) {
      this.abandon();
      respondWithError(request, 304);
    } else {
      this.state = 'holding';
      if (wantsBody(request)) process.nextTick(() => this.startStreaming());
      else this.startStreaming();
    }
  }

  private startStreaming(): void {
    if (this.state !== 'holding') return;
    this.state = 'streaming';
    try {
      const body = openResponse(this.request, this.length);
      if (!wantsBody(this.request)) return;
      this.body = body.on('drain', this.resume);
      for (const chunk of this.held.splice(0)) body.write(chunk);
    } catch (error) {
      this.fail(error);
    }
  }

  private fail(error: unknown): void {
    this.abandon();
    respondWithError(this.request, statusForError(this.request, error));
  }

  private abandon(): void {
    if (this.state === 'over') return;
    this.state = 'over';
    this.stop?.();
  }
}
