// A request that may change something gets a connection of its own, and a `net.Socket` costs more to make and to close
// than the system calls under it. This drives the handle that a `net.Socket` would wrap.
import { writeSync } from 'node:fs';
import { getSystemErrorName } from 'node:util';
import { ATOMIC_WRITE_BYTES, type SocketListener, type TextSocket } from '../text-socket.ts';
import { type Bindings, bindings, latestRead, type PipeHandle } from './bindings.ts';

class DirectSocket implements TextSocket {
  private state: 'connecting' | 'open' | 'closed' = 'connecting';
  private isPaused = false;
  private hasWritten = false;
  private hasWrittenAhead = false;
  /** A reset that libuv took from the socket when it asked whether that had connected. */
  private earlyError: string | undefined;
  private readonly handle: PipeHandle;

  constructor(
    private readonly node: Bindings,
    path: string,
    readBuffer: Buffer,
    private readonly listener: SocketListener,
  ) {
    this.handle = new node.Pipe(node.constants.SOCKET);
    this.handle.onread = () => this.noteRead(latestRead(node));
    this.handle.useUserBuffer(readBuffer);
    const connecting = new node.PipeConnectWrap();
    connecting.oncomplete = (status) => this.noteConnection(status);
    const status = this.handle.connect(connecting, path);
    if (status !== 0) process.nextTick(connecting.oncomplete, status);
  }

  write(text: string, done?: (code: string | undefined) => void): void {
    if (this.state === 'closed') return;
    const isFirst = !this.hasWritten;
    this.hasWritten = true;
    if (isFirst && !done && this.writeAheadOfLibuv(text)) return;
    const writing = new this.node.WriteWrap();
    writing.oncomplete = (status) => this.noteWrite(status, done);
    const status = this.handle.writeLatin1String(writing, text);
    const isQueued = status === 0 && this.node.streamBaseState[this.node.kLastWriteWasAsync];
    if (!isQueued && (status !== 0 || done)) process.nextTick(writing.oncomplete, status);
  }

  pause(): void {
    if (this.state === 'open' && !this.isPaused) this.handle.readStop();
    this.isPaused = true;
  }

  resume(): void {
    if (this.state === 'open' && this.isPaused) this.handle.readStart();
    this.isPaused = false;
  }

  end(): void {
    if (this.state === 'closed') return;
    const ending = new this.node.ShutdownWrap();
    // A failure shows in the next read too.
    ending.oncomplete = () => {};
    this.handle.shutdown(ending);
  }

  destroy(onClosed?: () => void): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    this.handle.close(onClosed);
  }

  /** A Unix socket connects at once, but libuv would hold a write back until its next poll. True if the text has left. */
  private writeAheadOfLibuv(text: string): boolean {
    const { fd = -1 } = this.handle;
    if (this.state !== 'connecting' || fd < 0 || text.length > ATOMIC_WRITE_BYTES) return false;
    try {
      writeSync(fd, text, null, 'latin1');
      this.hasWrittenAhead = true;
    } catch {
      // libuv meets the same error, and reports it in its order.
    }
    return this.hasWrittenAhead;
  }

  private noteConnection(status: number): void {
    if (this.state === 'closed') return;
    if (status !== 0 && !this.hasWrittenAhead) {
      this.listener.broke(getSystemErrorName(status), 'connect');
      return;
    }
    // The peer has had the text, so this must not pass for a failure to connect. Its answer may wait to be read.
    if (status !== 0) this.earlyError = getSystemErrorName(status);
    this.state = 'open';
    if (!this.isPaused) this.handle.readStart();
    this.listener.connected();
  }

  private noteRead(outcome: number | string): undefined {
    if (typeof outcome === 'number') {
      if (outcome > 0) this.listener.read(outcome);
    } else if (this.state !== 'closed') {
      const code = this.earlyError ?? outcome;
      if (code === 'EOF') this.listener.ended();
      else this.listener.broke(code, 'read');
    }
  }

  private noteWrite(status: number, done: ((code: string | undefined) => void) | undefined): void {
    const code = status === 0 ? undefined : getSystemErrorName(status);
    if (done) done(code);
    // While it is connecting, the failure is that of the connection, which is told next.
    else if (code && this.state === 'open') this.listener.broke(code, 'write');
  }
}

/** Undefined without `bindings`. */
export function connectDirectly(path: string, readBuffer: Buffer, listener: SocketListener): TextSocket | undefined {
  return bindings && new DirectSocket(bindings, path, readBuffer, listener);
}
