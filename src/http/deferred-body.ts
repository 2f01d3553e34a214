import { Writable } from 'node:stream';
import { errorCode } from '../support/errors.ts';
import type { ResponseHead } from './exchange.ts';
import type { Request } from './request.ts';

type Callback = (error?: Error | null) => void;

/** The end of a chain of content filters. The head waits for their first byte, so an early failure gets an error page. */
export class DeferredBody extends Writable {
  private sink: Writable | undefined;

  constructor(
    private readonly request: Request,
    private readonly buildHead: () => ResponseHead,
  ) {
    super();
    request.exchange.onAbort(() => this.destroy());
  }

  override _write(chunk: Buffer, _encoding: BufferEncoding, done: Callback): void {
    this.open(done)?.write(chunk, done);
  }

  override _final(done: Callback): void {
    if (this.open(done)?.end()) done();
  }

  override _destroy(error: Error | null, done: Callback): void {
    // A stream that was destroyed without an error has logged its own reason.
    const cause = errorCode(error) === 'ERR_STREAM_PREMATURE_CLOSE' ? undefined : error;
    if (!this.sink?.writableEnded) this.request.runtime.fail(this.request, cause ?? undefined);
    done(error);
  }

  private open(fail: Callback): Writable | undefined {
    try {
      this.sink ??= this.request.exchange.stream(this.buildHead());
    } catch (error) {
      fail(error as Error);
    }
    return this.sink;
  }
}
