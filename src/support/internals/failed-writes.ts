// A peer may answer and close without reading all that it is sent. The next write then fails, and Node destroys the
// socket with the answer unread. It has no option against that, so the two methods that write are wrapped.
import type { Socket } from 'node:net';
import { errorCode } from '../errors.ts';

type WriteCallback = (error?: Error | null) => void;

/** Leaves it to the reading side to find the answer, or that there is none. */
export function surviveFailedWrites(socket: Socket, onPeerGone?: () => void): void {
  const forgiving =
    (done: WriteCallback): WriteCallback =>
    (error) => {
      const isPeerGone = error && /^(?:EPIPE|ECONNRESET)$/.test(errorCode(error) ?? '');
      if (isPeerGone) onPeerGone?.();
      done(isPeerGone ? null : error);
    };
  const { _write: write, _writev: writeMany } = socket;
  socket._write = (chunk, encoding, done) => write.call(socket, chunk, encoding, forgiving(done));
  if (writeMany) socket._writev = (chunks, done) => writeMany.call(socket, chunks, forgiving(done));
}
