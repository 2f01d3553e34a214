import type { Duplex, Readable, Writable } from 'node:stream';
import type { Source } from '../config/source.ts';
import type { Bytes } from '../support/bytes.ts';
import type { HostGroup } from './hosts.ts';
import type { Request } from './request.ts';
import type { TlsSession } from './tls-profile.ts';

const MAX_DESCRIBED_BYTES = 200;

export interface Connection {
  readonly remoteAddress: string;
  readonly remotePort: number;
  /** The client's address as a preface has given it. `remotePort` is then that client's too. */
  readonly announcedAddress?: string | undefined;
  readonly localAddress: string;
  /** As the config has it, whatever `--port-offset` says. */
  readonly localPort: number;
  readonly hosts: HostGroup;
  readonly isSecure: boolean;
  /** Absent where no handshake took place, as under `--explain`. */
  readonly tls?: TlsSession | undefined;
  /** How many requests have begun on it. */
  requestCount: number;
}

/**
 * Hears each decision for `--explain`. Where there is a tracer the core runs no responder. A hook of an earlier phase
 * that would run or contact something notes that instead, and goes on as if it had gone well.
 */
export interface Tracer {
  note(topic: string, text: string, source?: Source): void;
}

export interface ResponseHead {
  status: number;
  reason: string | undefined;
  /** Names and values in turn, without those that manage the connection. */
  headers: string[];
  /** Undefined when the body's length is not known yet, or the status has no body. */
  length: number | undefined;
  closeConnection: boolean;
}

/** Why a request is turned away before any rule has seen it. */
export interface Refusal {
  status: number;
  reason: string;
  /** A well-meaning visitor can run into a limit, which the administrator can raise. */
  isOverLimit?: boolean;
}

/** One request and its response on the wire, whatever the protocol. Internal redirects and look-ups share it. */
export abstract class Exchange {
  readonly receivedAt = Date.now();
  readonly tracer: Tracer | undefined;
  /** The last request in the chain of internal redirects. */
  request: Request | undefined;
  /** Set when the wire has found the request malformed or over a limit. */
  refusal: Refusal | undefined;
  /** True until somebody takes the body, or it is given up. */
  hasBody = false;
  /** The head has been sent. */
  started = false;
  /** The response is complete, or cannot be completed. */
  closed = false;
  /** Closed before the response was complete. */
  aborted = false;
  /**
   * The client has shut down its side of the connection, which it may do and still wait for the answer; or it has reset
   * the connection behind a whole request, which is run before it is aborted.
   */
  mayHaveLeft = false;
  /** The connection may carry another request after this one. */
  keepsConnection = true;
  bodyBytesSent = 0;
  private abortListeners: (() => void)[] | undefined;

  constructor(
    readonly connection: Connection,
    readonly method: string,
    /** As it stood in the request line. */
    readonly target: string,
    /** Such as `HTTP/1.1`. */
    readonly protocol: string,
    readonly rawHeaders: readonly string[],
  ) {}

  get requestLine(): string {
    return `${this.method} ${this.target} ${this.protocol}`;
  }

  /** For the status page. */
  describe(): string {
    return `${this.method} ${this.request?.hostname ?? ''}${this.target.slice(0, MAX_DESCRIBED_BYTES)}`;
  }

  /** Grants a pending `Expect: 100-continue`. Modules use `requestBody`, which enforces the limit. */
  abstract takeBody(): Readable;

  /** In place of `takeBody`, for a body that has all arrived in one piece. Otherwise it takes nothing. */
  takeWholeBody(): Buffer | undefined {
    return undefined;
  }

  /** Sends a whole response. */
  abstract respond(head: ResponseHead, body: Bytes | undefined): void;

  /** Destroying the stream aborts the response; the stream is destroyed when the client leaves. */
  abstract stream(head: ResponseHead): Writable;

  /** Sends a 1xx ahead of the response, if the client can take one. Only HTTP/1 has this. */
  sendInterim?(head: ResponseHead): void;

  /** Answers 101 and gives the connection, which ends the exchange when it closes. Only HTTP/1 has this. */
  switchProtocols?(head: ResponseHead): Duplex;

  /** Ends the exchange so that the client can tell that the response is incomplete. */
  abstract abort(): void;

  /** Bytes on the wire, head included. */
  abstract wireBytes(): { received: number; sent: number };

  /** For a reset or a failed write, never for a half-close. Called at once if the exchange is already aborted. */
  onAbort(listener: () => void): void {
    if (this.aborted) listener();
    else if (this.abortListeners) this.abortListeners.push(listener);
    else this.abortListeners = [listener];
  }

  protected markClosed(isComplete: boolean): void {
    if (this.closed) return;
    this.closed = true;
    this.aborted = !isComplete;
    if (this.aborted) for (const listener of this.abortListeners ?? []) listener();
    this.afterClose();
  }

  protected afterClose(): void {
    this.request?.runtime.finish(this.request);
  }
}
