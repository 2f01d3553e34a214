// A client's socket that writes byte strings, and reads into a buffer that many such sockets share.
import { connect, type Socket } from 'node:net';
import { errorCode } from './errors.ts';
import { surviveFailedWrites } from './internals/failed-writes.ts';

/** The kernel takes a write of this size whole or not at all. */
export const ATOMIC_WRITE_BYTES = 16 * 1024;

export type Endpoint = { path: string } | { host: string; port: number };

/** It hears nothing after `destroy`, and must call that after `ended` or `broke`. */
export interface SocketListener {
  connected(): void;
  /** The bytes are at the start of the buffer, and stay there only during the call. */
  read(length: number): void;
  ended(): void;
  broke(code: string, syscall: string | undefined): void;
}

export interface TextSocket {
  /** With `done`, a peer that has gone does not break the socket, so that what it has sent can still be read. */
  write(text: string, done?: (errorCode: string | undefined) => void): void;
  pause(): void;
  resume(): void;
  /** Shuts down the sending side. */
  end(): void;
  destroy(onClosed?: () => void): void;
}

export class StreamSocket implements TextSocket {
  private readonly socket: Socket;
  private isForgiving = false;
  private writeError: string | undefined;

  constructor(endpoint: Endpoint, buffer: Buffer, listener: SocketListener) {
    const callback = (length: number): boolean => {
      listener.read(length);
      return true;
    };
    this.socket = connect({ ...endpoint, noDelay: true, onread: { buffer, callback } })
      .on('connect', () => listener.connected())
      .on('end', () => listener.ended())
      .on('error', (error: NodeJS.ErrnoException) => listener.broke(error.code ?? error.message, error.syscall));
  }

  write(text: string, done?: (errorCode: string | undefined) => void): void {
    if (done && !this.isForgiving) {
      this.isForgiving = true;
      surviveFailedWrites(this.socket, () => {
        this.writeError = 'EPIPE';
      });
    }
    this.socket.write(text, 'latin1', done && ((error) => done(errorCode(error) ?? this.writeError)));
  }

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    if (this.socket.isPaused()) this.socket.resume();
  }

  end(): void {
    this.socket.end();
  }

  destroy(onClosed?: () => void): void {
    if (onClosed) this.socket.on('close', onClosed);
    this.socket.destroy();
  }
}
