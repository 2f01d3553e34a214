import { type Bytes, toBuffer } from '../../support/bytes.ts';
import { type ClientSocket, streamOf } from '../../support/internals/lazy-socket.ts';
import { MAX_QUICK_WRITE_BYTES, QuickWriter } from '../../support/quick-writer.ts';

/** A larger body is written in slices. Only a finished write shows that a slow client still reads, and TLS copies each. */
const SLICE_BYTES = 512 * 1024;

/** The sending side of an HTTP/1 connection. A callback is called only on success: a failure closes the socket. */
export class Http1Output {
  private readonly quick: QuickWriter | undefined;
  private hasWritten = false;
  private isUndelayed = false;

  constructor(
    private readonly socket: ClientSocket,
    isSecure: boolean,
  ) {
    if (!isSecure) this.quick = new QuickWriter(socket);
  }

  /** One system call, and over TLS one record where it fits. True if all has left, and then `done` is not called. */
  writeWhole(head: string, body: Bytes | undefined, done: () => void): boolean {
    const length = head.length + (body?.length ?? 0);
    if (this.quick && length <= MAX_QUICK_WRITE_BYTES) {
      if (this.hasWritten) this.sendWithoutDelay();
      this.hasWritten = true;
      return this.quick.write(head, body, (error) => error || done()) === length;
    }
    if (length > SLICE_BYTES && body) this.writeSlices(head, toBuffer(body), done);
    else this.write(typeof body === 'object' ? [head, body] : [head + (body ?? '')], done);
    return false;
  }

  /** In one system call, and without copying a Buffer. */
  write(pieces: readonly Bytes[], done?: () => void): void {
    if (!this.socket.writable) return;
    const socket = streamOf(this.socket);
    this.sendWithoutDelay();
    const last = pieces.length - 1;
    socket.cork();
    for (let at = 0; at < last; at++) socket.write(pieces[at] as Bytes, 'latin1');
    socket.write(pieces[last] as Bytes, 'latin1', (error) => error || socket.destroyed || done?.());
    socket.uncork();
  }

  /** Sends the text with whatever else this tick writes, in one packet. */
  writeSoon(text: string): void {
    const socket = streamOf(this.socket);
    socket.cork();
    this.write([text]);
    process.nextTick(() => socket.uncork());
  }

  private writeSlices(head: string, body: Buffer, done: () => void): void {
    const rest = body.subarray(SLICE_BYTES);
    this.write([head, body.subarray(0, SLICE_BYTES)], rest.length > 0 ? () => this.writeSlices('', rest, done) : done);
  }

  /** Nagle's algorithm never holds back a first write, so a connection with one small response saves this system call. */
  private sendWithoutDelay(): void {
    if (this.isUndelayed) return;
    this.isUndelayed = true;
    this.socket.setNoDelay(true);
  }
}
