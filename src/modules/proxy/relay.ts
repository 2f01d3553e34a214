import type { Socket } from 'node:net';
import type { Duplex, Writable } from 'node:stream';
import type { Dispatcher } from 'undici';
import { HttpError, OK } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { openResponse, wantsBody } from '../../http/response.ts';
import { findReplacement, respondInstead } from '../../http/serve.ts';
import type { Table } from '../../http/table.ts';
import { lowerCase } from '../../support/bytes.ts';
import { errorCode, errorMessage } from '../../support/errors.ts';
import type { Backend } from './backend.ts';
import { headersForClient, tableOf } from './headers.ts';
import { overridesError } from './settings.ts';

/** Under ProxyErrorOverride. A 401 is of no use without its challenge. */
export function isOverridden(request: Request, status: number, headers: Table): boolean {
  if (!request.settings.get(overridesError)(status)) return false;
  if (status === 401)
    for (const challenge of headers.all('www-authenticate')) request.headersAlways.add('WWW-Authenticate', challenge);
  return true;
}

/** The backend closed a connection that had served before, as it may do at any time, and gave no answer. */
export class StaleConnection extends HttpError {}

/** Carries one reply from an HTTP backend to the client. These of undici's callbacks keep the case of header names. */
export class Relay implements Dispatcher.DispatchHandler {
  private stop: ((error?: Error) => void) | undefined;
  private body: Writable | undefined;
  /** Nobody wants the rest of the reply, or there is no more. */
  private isOver = false;

  /** `settle` is given the handler's outcome as soon as that is known. */
  constructor(
    private readonly request: Request,
    private readonly backend: Backend,
    private readonly upgrade: string | undefined,
    private readonly settle: (outcome: number | Error) => void,
  ) {
    request.exchange.onAbort(() => this.abandon(OK));
  }

  onConnect(stop: (error?: Error) => void): void {
    this.stop = stop;
    if (this.isOver) stop();
  }

  onHeaders(status: number, raw: Buffer[], resume: () => void, reason: string): boolean {
    if (status < 200) return true;
    const { request } = this;
    const received = tableOf(raw);
    if (isOverridden(request, status, received)) {
      this.abandon(status);
      return false;
    }
    const headers = headersForClient(request, received);
    const length = received.has('transfer-encoding') ? undefined : received.get('content-length');
    request.status = status;
    request.reason = /^[ -~]+$/.test(reason) ? reason : undefined;
    request.contentType = headers.get('content-type') ?? request.contentType;
    request.contentEncoding = headers.all('content-encoding').join(', ') || undefined;
    request.contentLanguages = undefined;
    const replacement = findReplacement(request, headers);
    request.headersOut.addAll(headers);
    if (replacement) {
      this.abandon(OK);
      respondInstead(request, replacement);
      return false;
    }
    const body = openResponse(request, length === undefined ? undefined : Number(length));
    if (wantsBody(request)) this.body = body.on('drain', resume);
    this.settle(OK);
    return true;
  }

  onData(chunk: Buffer): boolean {
    return this.body?.write(chunk) ?? true;
  }

  onComplete(): void {
    this.isOver = true;
    this.body?.end();
  }

  onError(error: Error & { socket?: { bytesRead?: number } }): void {
    if (this.isOver) return;
    this.isOver = true;
    const { request, backend } = this;
    const isLate = /^UND_ERR_(HEADERS|BODY)_TIMEOUT$/.test(errorCode(error) ?? '');
    const fault = isLate
      ? 'was silent for longer than ProxyTimeout or timeout= allows'
      : `failed: ${errorMessage(error)}`;
    const message = error instanceof HttpError ? error.message : `${backend.name} ${fault} (for ${request.uri})`;
    if (request.exchange.started) {
      request.log('proxy', 'error', message);
      this.body?.destroy();
      this.settle(OK);
    } else if (error instanceof HttpError) this.settle(error);
    else this.settle(new (error.socket?.bytesRead ? StaleConnection : HttpError)(502, message));
  }

  onUpgrade(_status: number, raw: Buffer[] | string[] | null, stream: Duplex): void {
    const { request, backend } = this;
    const { exchange } = request;
    const socket = (stream as Socket).on('error', () => stream.destroy());
    const received = tableOf(raw ?? []);
    const protocol = received.get('upgrade') ?? '';
    if (this.isOver || !exchange.switchProtocols || lowerCase(protocol) !== lowerCase(this.upgrade ?? '')) {
      socket.destroy();
      this.settle(new HttpError(502, `${backend.name} switched to "${protocol}", which was not asked for`));
      return;
    }
    this.isOver = true;
    request.status = 101;
    request.contentType = undefined;
    request.headersOut = headersForClient(request, received);
    request.headersOut.add('Upgrade', protocol);
    const headers = request.headersOut.entries.flatMap(({ name, value }) => [name, value]);
    socket.setTimeout(backend.timeoutMs, () => socket.destroy()).on('close', () => exchange.abort());
    const head = { status: 101, reason: undefined, headers, length: undefined, closeConnection: true };
    const client = exchange.switchProtocols(head).on('close', () => socket.destroySoon());
    client.pipe(socket).pipe(client);
    this.settle(OK);
  }

  private abandon(outcome: number): void {
    if (this.isOver) return;
    this.isOver = true;
    this.settle(outcome);
    this.stop?.();
  }
}
