import { LONGEST_UNCOMPRESSED_BODY } from '../http/filter.ts';
import { CLIENT_CLOSED_REQUEST } from '../http/outcome.ts';
import { statusForError } from '../http/phases.ts';
import type { Request } from '../http/request.ts';
import { openResponse, sendResponse, wantsBody } from '../http/response.ts';
import { hasNoBody } from '../http/response-head.ts';
import { findReplacement, respondInstead, respondWithError } from '../http/serve.ts';
import { readText, toBuffer } from '../support/bytes.ts';
import { applyHead, applyHeaders, exportVariables } from './apply-head.ts';
import { Dechunker } from './dechunker.ts';
import type { ReplyReceiver, ReplySource } from './reply.ts';
import { MalformedReply, type ReplyHead, ReplyHeadReader } from './reply-head.ts';
import { ReplySpool } from './reply-spool.ts';
import { isEventStream, UnwantedOutput } from './unwanted-output.ts';
import type { Variables } from './variable-list.ts';

/** Output that has been held this long goes out, so that an application which pauses is heard. */
const LONGEST_HOLD_MS = 20;
/** Where the end comes late, a reply of a few bytes waits longer for it: only a whole one is known not to be worth compressing. */
const TINY_REPLY = { bytes: LONGEST_UNCOMPRESSED_BODY, longestHoldMs: 300 };
const MOST_HELD_BYTES = 64 * 1024 * 1024;

export interface ScriptOptions {
  /** For the log. */
  module: string;
  bufferBytes: number;
  /** What the program was given. An internal redirect passes them on with the REDIRECT_ prefix. */
  variables: Variables;
  /** How long output that nobody wants is put up with, for a source with no limit of its own on a request's time. */
  longestDiscardMs?: number;
  /** The end of the reply comes a while after its last byte, as a script's exit does. */
  endsLate?: boolean;
}

/**
 * Turns a CGI-style reply into the response. Nothing is sent until the reply is complete, fills the buffer or
 * pauses, so that an early failure still gets a clean 500. A handler creates one and returns `OK`.
 */
export class ScriptResponse implements ReplyReceiver {
  source: ReplySource | undefined;
  private readonly headReader = new ReplyHeadReader();
  private head: ReplyHead | undefined;
  private dechunker: Dechunker | undefined;
  private declaredLength: number | undefined;
  private bodyLength = 0;
  private held = '';
  private holdTimer: NodeJS.Timeout | undefined;
  private holdMs = 0;
  private body: ReplySpool | undefined;
  private unwanted: UnwantedOutput | undefined;
  private isOver = false;

  constructor(
    private readonly request: Request,
    private readonly options: ScriptOptions,
  ) {
    request.exchange.onAbort(() => this.noteClientLeft());
  }

  write(chunk: Buffer): void {
    if (this.unwanted?.isTooMuch(chunk)) this.source?.abandon();
    if (this.isOver) return;
    try {
      const rest = this.head ? chunk : this.readHead(chunk);
      if (rest && this.dechunker) this.dechunker.write(rest);
      else if (rest) this.take(rest);
    } catch (error) {
      this.failWith(error);
    }
  }

  caughtUp(): void {
    if (!this.head || this.body || this.isOver) return;
    const isTiny = this.options.endsLate && this.bodyLength <= TINY_REPLY.bytes && !isEventStream(this.head);
    const holdMs = isTiny ? TINY_REPLY.longestHoldMs : LONGEST_HOLD_MS;
    if (holdMs === this.holdMs) return;
    clearTimeout(this.holdTimer);
    this.holdMs = holdMs;
    this.holdTimer = setTimeout(() => this.flushSafely(), holdMs);
  }

  end(): void {
    if (this.isOver) return;
    try {
      if (!this.head) throw new MalformedReply(this.headReader.describeShortfall());
      this.dechunker?.end();
      const { declaredLength = 0, bodyLength } = this;
      if (
        bodyLength < declaredLength &&
        this.request.exchange.method !== 'HEAD' &&
        !hasNoBody(this.head.status ?? 200)
      ) {
        throw new MalformedReply(`sent ${bodyLength} bytes of body after declaring Content-Length: ${declaredLength}`);
      }
      this.finish();
      if (this.body) this.body.end();
      else if (applyHead(this.request, this.head, this.options.variables)) this.sendWhole();
    } catch (error) {
      this.isOver = false;
      this.failWith(error);
    }
  }

  fail(status: number): void {
    if (this.isOver) return;
    this.finish();
    if (this.body) this.body.destroy();
    else {
      exportVariables(this.request, this.options.variables);
      respondWithError(this.request, status);
    }
  }

  private readHead(chunk: Buffer): Buffer | undefined {
    const start = this.headReader.write(chunk);
    if (!start) return undefined;
    // Replies with the same text share their head, and a hook may edit this one.
    const headers = start.head.headers.copy();
    this.head = { ...start.head, headers };
    if (start.head.status === 401) this.hintAtCredentials();
    const status = start.head.status ?? (headers.has('location') ? 302 : this.request.status);
    const replacement = findReplacement(this.request, headers, status);
    if (replacement) {
      applyHeaders(this.request, this.head);
      this.discardRest();
      respondInstead(this.request, replacement);
      return undefined;
    }
    const length = headers.byKey('content-length');
    if (headers.byKey('transfer-encoding')?.toLowerCase() === 'chunked')
      this.dechunker = new Dechunker((data) => this.take(data));
    else if (length !== undefined) {
      const isSound = /^\d{1,15}$/.test(length) && headers.all('content-length').every((other) => other === length);
      if (isSound) this.declaredLength = Number(length);
      else
        this.log(
          'warn',
          `sent an invalid Content-Length, which is ignored: ${headers.all('content-length').join(', ')}`,
        );
    }
    return start.rest;
  }

  private take(data: Buffer): void {
    const room = (this.declaredLength ?? Number.POSITIVE_INFINITY) - this.bodyLength;
    if (this.isOver || data.length === 0) return;
    if (data.length > room)
      this.log('warn', `sent more than its Content-Length of ${this.declaredLength}; the rest is dropped`);
    const chunk = data.length > room ? data.subarray(0, room) : data;
    this.bodyLength += chunk.length;
    if (this.body) this.body.write(chunk);
    else {
      this.held += readText(chunk);
      if (this.bodyLength > Math.min(this.options.bufferBytes, MOST_HELD_BYTES)) this.flush();
    }
    if (data.length > room || (this.body && data.length === room)) this.endEarly();
  }

  /** The client has all that was declared, and need not wait for what else the program does. */
  private endEarly(): void {
    if (this.isOver) return;
    this.end();
    this.discardRest();
  }

  private flushSafely(): void {
    try {
      this.flush();
      if (this.bodyLength === this.declaredLength) this.endEarly();
    } catch (error) {
      this.failWith(error);
    }
  }

  private flush(): void {
    clearTimeout(this.holdTimer);
    const { request, head, options } = this;
    const body =
      head && applyHead(request, head, options.variables) ? openResponse(request, this.declaredLength) : undefined;
    if (!head || !body || !wantsBody(request)) {
      this.discardRest();
      return;
    }
    this.body = new ReplySpool(request, body, this.source, !isEventStream(head));
    // A filter that fails closes it too, though the client stays for the error page.
    body.on('close', () => this.isOver || this.discardRest());
    if (this.held) this.body.write(toBuffer(this.held));
    this.held = '';
  }

  private sendWhole(): void {
    const { request, held } = this;
    this.held = '';
    // To HEAD, a program may or may not have sent the body whose length it would have.
    if (request.exchange.method === 'HEAD')
      openResponse(request, this.declaredLength ?? (this.bodyLength || undefined));
    else sendResponse(request, held);
  }

  private failWith(error: unknown): void {
    if (error instanceof MalformedReply) this.log('error', error.message);
    this.fail(error instanceof MalformedReply ? 500 : statusForError(this.request, error));
    this.source?.abandon();
  }

  private noteClientLeft(): void {
    if (this.isOver) return;
    if (!this.request.exchange.started) this.request.status = CLIENT_CLOSED_REQUEST;
    this.discardRest();
  }

  private discardRest(): void {
    const { bufferBytes, longestDiscardMs } = this.options;
    this.finish();
    this.held = '';
    this.unwanted ??= new UnwantedOutput(this.head ?? this.headReader, bufferBytes, longestDiscardMs);
  }

  /** The commonest reason why an application's own login never works. */
  private hintAtCredentials(): void {
    const { headersIn, user } = this.request;
    if (user !== undefined || !headersIn.has('authorization')) return;
    const { names, values } = this.options.variables;
    if (names.some((name, at) => /authorization$/i.test(name) && values[at])) return;
    this.log('warn', 'answered 401 without having been shown the Authorization header: "CGIPassAuth On" passes it');
  }

  private finish(): void {
    this.isOver = true;
    clearTimeout(this.holdTimer);
  }

  private log(level: 'error' | 'warn', message: string): void {
    this.request.log(this.options.module, level, `${this.source?.describe()} ${message} (for ${this.request.uri})`);
  }
}
