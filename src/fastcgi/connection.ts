import { connect } from 'node:net';
import type { SpooledBody } from '../gateway/spool.ts';
import { errorMessage } from '../support/errors.ts';
import { connectDirectly } from '../support/internals/direct-socket.ts';
import { type PendingWrite, writeAtEndOfTurn } from '../support/outbox.ts';
import {
  ATOMIC_WRITE_BYTES,
  type Endpoint,
  type SocketListener,
  StreamSocket,
  type TextSocket,
} from '../support/text-socket.ts';
import {
  END_OF_STDIN,
  encodeBegin,
  encodeStdin,
  ProtocolError,
  type RecordListener,
  RecordParser,
  Role,
} from './records.ts';

export interface FastCgiRequest {
  role: Role;
  /** From `encodeParams`. */
  params: string;
  body: SpooledBody | undefined;
}

export interface Failure {
  /**
   * `unsent`: not a byte can have reached the application. `reset`: it closed with some of the request unread.
   * `closed`: it closed having read all that was sent. `protocol`: it talked nonsense. `local`: our own trouble.
   */
  kind: 'unsent' | 'reset' | 'closed' | 'protocol' | 'local';
  hadReply: boolean;
  /** Completes a sentence that starts with the application's name. */
  detail: string;
}

export interface ExchangeListener {
  /** The chunks of these two are valid only during the call. */
  stdout(chunk: Buffer): void;
  stderr(chunk: Buffer): void;
  /** Bytes moved in either direction, and the request is not over yet. */
  progress(): void;
  end(): void;
  fail(failure: Failure): void;
}

const REFUSALS = [
  '',
  'cannot take a second request on its connection',
  'says that it is overloaded',
  'does not play this role',
];
const LOCAL_ERRORS = /^E([MN]FILE|NOMEM|NOBUFS)$/;

/** All connections read into this, and whatever is kept is copied out before the next read. */
const readBuffer = Buffer.allocUnsafeSlow(128 * 1024);

/** One connection to an application, for one request at a time. */
export class FastCgiConnection implements SocketListener, RecordListener, PendingWrite {
  /** Requests completed on it. */
  completed = 0;
  isOpen = true;
  hasConnected = false;
  /** Some of the reply to the current request has come. */
  hasReply = false;
  private readonly socket: TextSocket;
  private readonly parser = new RecordParser();
  private listener: ExchangeListener | undefined;
  private keep = false;
  private isSentAtomically = false;
  private hasLeftBodyUnread = false;
  /** A request that waits for the end of this turn of the event loop. */
  private unsent: string | undefined;
  private onClosed: (() => void) | undefined;

  constructor(endpoint: Endpoint) {
    const direct = 'path' in endpoint ? connectDirectly(endpoint.path, readBuffer, this) : undefined;
    this.socket = direct ?? new StreamSocket(endpoint, readBuffer, this);
  }

  /** With `keep` the connection stays open afterwards, if the application honours the flag. */
  send({ role, params, body }: FastCgiRequest, keep: boolean, listener: ExchangeListener): void {
    this.listener = listener;
    this.keep = keep;
    this.hasReply = false;
    let start = encodeBegin(role, keep) + params;
    if (body && !body.isLarge) start += encodeStdin(body.whole());
    // An authorizer gets no STDIN stream at all (FastCGI 1.0, 6.3).
    if (role === Role.Responder && !body?.isLarge) start += END_OF_STDIN;
    this.isSentAtomically = start.length <= ATOMIC_WRITE_BYTES && !body?.isLarge;
    if (this.completed > 0 && this.isSentAtomically) {
      this.unsent = start;
      writeAtEndOfTurn(this);
    } else if (body?.isLarge) void this.sendInPieces(start, body);
    else this.socket.write(start);
  }

  flush(): undefined {
    const { unsent } = this;
    if (unsent === undefined || !this.isOpen) return;
    this.unsent = undefined;
    this.socket.write(unsent);
  }

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  /** The listener hears nothing more. */
  close(): void {
    this.isOpen = false;
    this.listener = undefined;
    this.socket.destroy(this.onClosed && (() => this.onClosed?.()));
  }

  /** Between requests: calls back once the application has seen the end and closed. Gives a function that stops the wait. */
  closeGracefully(onClosed: () => void): () => void {
    this.isOpen = false;
    this.onClosed = onClosed;
    this.socket.end();
    return () => {
      this.onClosed = undefined;
      this.close();
    };
  }

  connected(): void {
    this.hasConnected = true;
  }

  ended(): void {
    this.fail(this.hasLeftBodyUnread ? 'reset' : 'closed', 'closed its connection');
  }

  broke(code: string, syscall: string | undefined): void {
    this.fail(this.classify(code, syscall), `cannot be reached: ${code}`);
  }

  stdout(chunk: Buffer): void {
    this.listener?.stdout(chunk);
  }

  stderr(chunk: Buffer): void {
    this.listener?.stderr(chunk);
  }

  endRequest(protocolStatus: number, trailingBytes: number): void {
    if (protocolStatus !== 0)
      throw new ProtocolError(REFUSALS[protocolStatus] ?? `ended with protocol status ${protocolStatus}`);
    const { listener } = this;
    this.listener = undefined;
    this.completed++;
    // Whatever follows END_REQUEST must never be taken for the answer to somebody else's request.
    if (!this.keep || trailingBytes > 0) this.close();
    else this.socket.resume();
    listener?.end();
  }

  read(length: number): void {
    const { listener, completed } = this;
    if (!listener || this.unsent !== undefined) {
      this.fail('protocol', 'wrote between requests');
      return;
    }
    this.hasReply = true;
    try {
      this.parser.feed(readBuffer, length, this);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.fail('protocol', error.message);
    }
    if (this.completed === completed) this.listener?.progress();
  }

  private async sendInPieces(start: string, body: SpooledBody): Promise<void> {
    try {
      await this.sendPiece(start);
      if (!this.isOpen) return;
      for await (const chunk of body.pieces()) {
        if (!this.isOpen || this.hasLeftBodyUnread) return;
        await this.sendPiece(encodeStdin(chunk));
        this.listener?.progress();
      }
      if (this.isOpen) await this.sendPiece(END_OF_STDIN);
    } catch (error) {
      this.fail('local', `could not be sent its body: ${errorMessage(error)}`);
    }
  }

  /** An application may answer and close without reading its body, and that answer must still be read. */
  private async sendPiece(text: string): Promise<void> {
    const code = await new Promise<string | undefined>((done) => this.socket.write(text, done));
    if (code === 'EPIPE' || code === 'ECONNRESET') this.hasLeftBodyUnread = true;
    else if (code && this.hasConnected) this.broke(code, 'write');
  }

  private classify(code: string, syscall: string | undefined): Failure['kind'] {
    if (LOCAL_ERRORS.test(code)) return 'local';
    if (syscall === 'connect' || syscall === 'getaddrinfo') return 'unsent';
    return code === 'EPIPE' && this.isSentAtomically && !this.hasReply ? 'unsent' : 'reset';
  }

  private fail(kind: Failure['kind'], detail: string): void {
    const { listener, hasReply: hadReply } = this;
    this.close();
    listener?.fail({
      kind: this.unsent === undefined ? kind : 'unsent',
      hadReply,
      detail: kind === 'reset' ? 'closed its connection' : detail,
    });
  }
}

/**
 * Calls back once the application has come back to `accept`, or is gone. Gives a function that stops the wait. The
 * connection is empty: mod_fcgid sends no management record, so a home-made application may well die of one.
 */
export function awaitAccept(endpoint: Endpoint, onAccept: () => void): () => void {
  const socket = connect(endpoint);
  const closed = (): void => onAccept();
  socket.on('data', () => socket.destroy()).on('error', () => socket.destroy());
  socket.on('close', closed).end();
  return () => socket.off('close', closed).destroy();
}
