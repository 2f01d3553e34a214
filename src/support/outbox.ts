// Each write wakes another process, which often takes over our core and empties its caches. So a turn of the event
// loop first does all its thinking, and then all its writes in a row.
import { writeSync } from 'node:fs';
import type { Socket } from 'node:net';
import type { Bytes } from './bytes.ts';
import { descriptorOf } from './descriptor.ts';
import { errorCode } from './errors.ts';

export interface PendingWrite {
  flush(): void;
}

/** The most that `writeAtOnce` takes. */
export const MAX_QUICK_WRITE_BYTES = 128 * 1024;

const scratch = Buffer.allocUnsafeSlow(MAX_QUICK_WRITE_BYTES);
const pending: PendingWrite[] = [];
let isFlushDue = false;

function flushAll(): void {
  try {
    for (let next = pending.shift(); next; next = pending.shift()) next.flush();
  } finally {
    isFlushDue = pending.length > 0;
    if (isFlushDue) setImmediate(flushAll);
  }
}

export function writeAtEndOfTurn(write: PendingWrite): void {
  pending.push(write);
  if (!isFlushDue) setImmediate(flushAll);
  isFlushDue = true;
}

/** For work that is itself at the end of a turn: its writes follow it directly. */
export function flushingAfter(work: () => void): void {
  isFlushDue = true;
  try {
    work();
  } finally {
    flushAll();
  }
}

/** Only for a socket without TLS that is connected and has nothing waiting to be written. */
export function takesQuickWrite(socket: Socket): boolean {
  return socket.writable && !socket.connecting && socket.writableLength === 0 && descriptorOf(socket) >= 0;
}

/**
 * One system call, without the bookkeeping of a stream. Gives how many bytes the kernel took; the rest goes through
 * the stream, which calls `onRestWritten`. A failure destroys the socket, as the stream would have done.
 */
export function writeAtOnce(socket: Socket, text: string, body?: Bytes, onRestWritten?: () => void): number {
  let length = scratch.write(text, 'latin1');
  if (typeof body === 'string') length += scratch.write(body, length, 'latin1');
  else if (body) {
    scratch.set(body, length);
    length += body.length;
  }
  let written = 0;
  try {
    written = writeSync(descriptorOf(socket), scratch, 0, length);
  } catch (error) {
    if (errorCode(error) !== 'EAGAIN') {
      socket.destroy(error as Error);
      return 0;
    }
  }
  if (written < length) socket.write(Buffer.from(scratch.subarray(written, length)), onRestWritten);
  return written;
}
