import { writeSync } from 'node:fs';
import { type Bytes, writeText } from './bytes.ts';
import { errorCode } from './errors.ts';
import { descriptorOf } from './internals/descriptor.ts';
import { type ClientSocket, streamOf } from './internals/lazy-socket.ts';

export const MAX_QUICK_WRITE_BYTES = 128 * 1024;

const scratch = Buffer.allocUnsafeSlow(MAX_QUICK_WRITE_BYTES);

/** Writes with one system call, without the bookkeeping of a stream. Only for a connected socket without TLS. */
export class QuickWriter {
  /** Asked for once. It is ours for as long as the socket is writable. Without one, all goes through the stream. */
  private descriptor: number | undefined;

  constructor(private readonly socket: ClientSocket) {}

  /**
   * Gives how many bytes the kernel took. The rest goes through the stream, which calls `onRestWritten`. A failure
   * destroys the socket, as the stream would have done.
   */
  write(text: string, body?: Bytes, onRestWritten?: (error?: Error | null) => void): number {
    const { socket } = this;
    if (!socket.writable) return 0;
    let length = writeText(scratch, 0, text);
    if (typeof body === 'string') length = writeText(scratch, length, body);
    else if (body) {
      scratch.set(body, length);
      length += body.length;
    }
    let written = 0;
    try {
      this.descriptor ??= descriptorOf(socket);
      if (this.descriptor !== undefined && socket.writableLength === 0)
        written = writeSync(this.descriptor, scratch, 0, length);
    } catch (error) {
      if (errorCode(error) !== 'EAGAIN') {
        socket.destroy();
        return 0;
      }
    }
    if (written < length) streamOf(socket).write(Buffer.from(scratch.subarray(written, length)), onRestWritten);
    return written;
  }
}
