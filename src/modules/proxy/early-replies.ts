// What a backend may say before it has the whole request, and undici would take for a failure.
import { subscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import { surviveFailedWrites } from '../../support/internals/failed-writes.ts';

/** No RFC has assigned it. */
export const MASKED_CONTINUE = 109;

const STATUS_AT = 'HTTP/1.1 '.length;
const LINE_FEED = 10;
const CARRIAGE_RETURN = 13;

/**
 * A client must accept a 100 Continue that it did not ask for (RFC 9110, 15.2). undici closes the connection instead,
 * but skips every other interim reply. So this turns each 100 before a reply into `MASKED_CONTINUE`, in place.
 */
export class ContinueMask {
  private place: 'status-line' | 'interim-head' | 'reply' = 'reply';
  private column = 0;
  private status = '';

  expectReply(): void {
    this.place = 'status-line';
    this.column = 0;
    this.status = '';
  }

  apply(chunk: Buffer): void {
    for (let at = 0; this.place !== 'reply' && at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (this.place === 'status-line') {
        if (this.column++ < STATUS_AT) continue;
        this.status += String.fromCharCode(byte);
        if (this.status === '100') chunk.write(String(MASKED_CONTINUE % 10), at);
        if (this.status[0] !== '1' || this.status === '101') this.place = 'reply';
        else if (this.status.length === 3) this.place = 'interim-head';
      } else if (byte === LINE_FEED && this.column === 0) this.expectReply();
      else if (byte !== CARRIAGE_RETURN) this.column = byte === LINE_FEED ? 0 : 1;
    }
  }
}

const masks = new WeakMap<Socket, ContinueMask>();
const uploading = new WeakSet<Socket>();

function maskFor(socket: Socket): ContinueMask {
  const known = masks.get(socket);
  if (known) return known;
  const mask = new ContinueMask();
  const push = socket.push.bind(socket);
  socket.push = (chunk: Buffer | null): boolean => {
    if (chunk) mask.apply(chunk);
    return push(chunk);
  };
  masks.set(socket, mask);
  return mask;
}

/** A backend that refuses an upload answers and closes, and that answer must still be read. */
export function readOnAfterHangUp(socket: Socket): void {
  if (uploading.has(socket)) return;
  uploading.add(socket);
  surviveFailedWrites(socket);
}

/** undici tells only this channel which socket a request is about to be written to. */
export function watchUndiciRequests(): void {
  subscribe('undici:client:sendHeaders', (message) => {
    const { request, socket } = message as { request: { body: unknown }; socket: Socket };
    maskFor(socket).expectReply();
    if (request.body) readOnAfterHangUp(socket);
  });
}
