// Most connections only read small requests and write small responses, and never need the streams of a `net.Socket`.
// So one starts as Node's bare handle, and gets its `net.Socket` at the first use of anything else.
import { type Server, Socket, type SocketConstructorOpts } from 'node:net';
import { getSystemErrorName } from 'node:util';
import { type Bindings, bindings, latestRead, type StreamHandle } from './bindings.ts';

interface Address {
  address?: string;
  port?: number;
}

interface TcpHandle extends StreamHandle {
  getpeername(into: Address): number;
  getsockname(into: Address): number;
  setNoDelay(isOn: boolean): number;
}

export interface SocketReader {
  /** A borrowed chunk is valid only during the call. */
  receive(chunk: Buffer, isBorrowed?: boolean): void;
  noteEndOfInput(): void;
  noteClose(): void;
}

/** What a `LazySocket` can do without becoming a `net.Socket`. */
export type ClientSocket = Socket | LazySocket;

const readBuffer = Buffer.allocUnsafeSlow(64 * 1024);
const ignore = (): void => {};

export class LazySocket {
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  readonly localAddress: string | undefined;
  private made: Socket | undefined;
  private reader: SocketReader | undefined;
  private hasInputEnded = false;

  /** `_handle` is named as on a `net.Socket`, for `descriptorOf`. It is gone once it is closed here. */
  constructor(
    private readonly node: Bindings,
    private _handle: TcpHandle | undefined,
  ) {
    const remote: Address = {};
    const local: Address = {};
    _handle?.getpeername(remote);
    _handle?.getsockname(local);
    this.remoteAddress = remote.address;
    this.remotePort = remote.port;
    this.localAddress = local.address;
  }

  get destroyed(): boolean {
    return this.made ? this.made.destroyed : !this._handle;
  }

  get writable(): boolean {
    return this.made ? this.made.writable : this._handle !== undefined;
  }

  get writableLength(): number {
    return this.made?.writableLength ?? 0;
  }

  get stream(): Socket {
    this.made ??= this._handle ? this.makeStream(this._handle) : new Socket().on('error', ignore).destroy();
    return this.made;
  }

  setNoDelay(isOn: boolean): void {
    if (this.made) this.made.setNoDelay(isOn);
    else this._handle?.setNoDelay(isOn);
  }

  destroy(): void {
    if (this.made) this.made.destroy();
    else this._handle?.close(this.reader?.noteClose);
    this._handle = undefined;
  }

  /** The reader's methods must be bound. */
  startReading(reader: SocketReader): void {
    const { _handle: handle } = this;
    if (!handle) return;
    this.reader = reader;
    handle.onread = () => this.noteRead(reader);
    handle.useUserBuffer(readBuffer);
    handle.readStart();
  }

  private noteRead(reader: SocketReader): undefined {
    const outcome = latestRead(this.node);
    if (outcome === 'EOF') {
      this.hasInputEnded = true;
      reader.noteEndOfInput();
    } else if (typeof outcome === 'string') this.destroy();
    else if (outcome > 0) reader.receive(readBuffer.subarray(0, outcome), true);
  }

  private makeStream(handle: TcpHandle): Socket {
    const { reader } = this;
    // A handle that reads into our buffer cannot go back to buffers of its own.
    const callback = (length: number): boolean => socket.push(Buffer.from(readBuffer.subarray(0, length)));
    const onread = reader && { buffer: readBuffer, callback };
    if (reader) handle.readStop();
    const options = { handle, onread, allowHalfOpen: true, manualStart: this.hasInputEnded };
    const socket: Socket = new Socket(options as SocketConstructorOpts).on('error', ignore);
    if (this.hasInputEnded) socket.push(null);
    if (reader) startReading(socket, reader);
    return socket;
  }
}

export const streamOf = (socket: ClientSocket): Socket => (socket instanceof LazySocket ? socket.stream : socket);

export function startReading(socket: ClientSocket, reader: SocketReader): void {
  if (socket instanceof LazySocket) socket.startReading(reader);
  else socket.on('data', reader.receive).on('end', reader.noteEndOfInput).on('close', reader.noteClose);
}

/** For a server that listens. Where Node does not allow it, the server goes on emitting "connection". */
export function acceptLazily(server: Server, accept: (socket: LazySocket) => void): void {
  const { _handle: listening } = server as { _handle?: { onconnection?(status: number, handle: TcpHandle): void } };
  const node = bindings;
  if (!node || !listening?.onconnection) return;
  listening.onconnection = (status, handle) => {
    if (status === 0) accept(new LazySocket(node, handle));
    else server.emit('error', new Error(`accept ${getSystemErrorName(status)}`));
  };
}
