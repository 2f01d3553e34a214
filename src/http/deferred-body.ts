import { Writable } from 'node:stream';
import { errorCode } from '../support/errors.ts';
import { andThen, type MaybePromise } from '../support/maybe-async.ts';
import type { ResponseHead } from './exchange.ts';
import type { Request } from './request.ts';
import { buildHead } from './response-head.ts';

type Callback = (error?: Error | null) => void;

/**
 * A body whose head has not been sent, so that an early failure gets an error page. Either the `head` is being made in
 * turns, or it waits for the first byte from the content filters.
 */
export class DeferredBody extends Writable {
  private sink: Writable | undefined;
  private opening: Promise<void> | undefined;

  constructor(
    private readonly request: Request,
    head?: Promise<ResponseHead>,
  ) {
    super();
    this.on('error', () => {});
    if (head) this.open(head);
    request.exchange.onAbort(() => this.destroy());
  }

  override _write(chunk: Buffer, _encoding: BufferEncoding, done: Callback): void {
    this.whenOpen((sink) => sink.write(chunk, done));
  }

  override _final(done: Callback): void {
    this.whenOpen((sink) => sink.end() && done());
  }

  override _destroy(error: Error | null, done: Callback): void {
    const { request } = this;
    // A stream that was destroyed without an error has logged its own reason.
    const cause = errorCode(error) === 'ERR_STREAM_PREMATURE_CLOSE' ? undefined : error;
    // The error page must not be made while the lines for this head still change the headers.
    if (!this.sink?.writableEnded) void andThen(this.opening, () => request.runtime.fail(request, cause ?? undefined));
    done(error);
  }

  private whenOpen(use: (sink: Writable) => void): void {
    try {
      if (!this.sink && !this.opening) this.open(buildHead(this.request, undefined, false));
    } catch (error) {
      this.destroy(error as Error);
    }
    if (this.sink) use(this.sink);
    else void this.opening?.then(() => this.sink && use(this.sink));
  }

  private open(head: MaybePromise<ResponseHead>): void {
    const opened = andThen(head, (made) => {
      if (!this.destroyed) this.sink = this.request.exchange.stream(made);
    });
    if (opened) this.opening = opened.catch((error) => void this.destroy(error));
  }
}
