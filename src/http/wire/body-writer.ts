import { Writable } from 'node:stream';
import type { Exchange } from '../exchange.ts';

/** Where a streamed body goes, in the framing of its protocol. */
export interface BodySink {
  /** Calls back once the chunks may be reused. After a failure it need not, since that closes the exchange. */
  write(chunks: Buffer[], done: () => void): void;
  end(): void;
}

/** The stream that `Exchange.stream` gives. It ties its own fate to that of the exchange. */
export function bodyWriter(exchange: Exchange, sink: BodySink): Writable {
  let hasEnded = false;
  const body = new Writable({
    writev(writes: { chunk: Buffer }[], done) {
      sink.write(
        writes.map(({ chunk }) => chunk),
        () => done(),
      );
    },
    final(done) {
      hasEnded = true;
      sink.end();
      done();
    },
    destroy(_error, done) {
      if (!hasEnded) exchange.abort();
      done(null);
    },
  });
  exchange.onAbort(() => body.destroy());
  return body;
}
