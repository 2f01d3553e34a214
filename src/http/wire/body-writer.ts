import { Writable } from 'node:stream';
import type { Exchange } from '../exchange.ts';

/** The stream that `Exchange.stream` gives: it counts the body, and ties its own fate to that of the exchange. */
export function bodyWriter(exchange: Exchange, wire: Writable, end: () => void): Writable {
  const body = new Writable({
    write(chunk: Buffer, _encoding, done) {
      exchange.bodyBytesSent += chunk.length;
      if (wire.write(chunk)) done();
      else wire.once('drain', done);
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
