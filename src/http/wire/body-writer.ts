import { Writable } from 'node:stream';
import type { Exchange } from '../exchange.ts';

/** The stream that `Exchange.stream` gives: it counts the body, and ties its own fate to that of the exchange. */
export function bodyWriter(exchange: Exchange, wire: Writable, end: () => void): Writable {
  const body = new Writable({
    writev(writes: { chunk: Buffer }[], done) {
      for (const [at, { chunk }] of writes.entries()) {
        exchange.bodyBytesSent += chunk.length;
        // A failure closes the exchange, and so this stream.
        wire.write(chunk, at === writes.length - 1 ? () => done() : undefined);
      }
    },
    final(done) {
      end();
      done();
    },
    destroy(_error, done) {
      if (!wire.writableEnded) exchange.abort();
      done(null);
    },
  });
  exchange.onAbort(() => body.destroy());
  return body;
}
