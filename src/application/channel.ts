import { FastCgiConnection } from '../fastcgi/connection.ts';
import type { Lease } from '../pool/lease.ts';
import { socketPath } from '../pool/system/socket-directory.ts';

export const TICK_MS = 100;

const channels = new Set<Channel>();
/** One coarse timer for all timeouts of all channels, since each waking of a worker costs more than its ticks. */
let timer: NodeJS.Timeout | undefined;

function tickAll(): void {
  for (const channel of [...channels]) channel.user?.tick();
}

/** What stays with a lease between requests: the kept connection, and the ticks for its timeouts. */
export class Channel {
  readonly endpoint: { path: string };
  user: { tick(): void; processExited(): void } | undefined;
  /** How long a request goes without a reply before `knockUntilAccepted`. */
  knockAfterMs = TICK_MS;
  private connection: FastCgiConnection | undefined;

  private readonly tellExit = (): void => this.user?.processExited();

  private constructor(
    readonly lease: Lease,
    socketDirectory: number,
  ) {
    this.endpoint = { path: socketPath(socketDirectory, lease.socketName) };
    channels.add(this);
    timer ??= setInterval(tickAll, TICK_MS);
  }

  static of(lease: Lease, socketDirectory: number): Channel {
    lease.attachment ??= new Channel(lease, socketDirectory);
    return lease.attachment as Channel;
  }

  /** Connects at first use, since php-cgi gives up on a connection that stays silent. */
  connect(mayReuse: boolean): FastCgiConnection {
    if (!mayReuse || !this.connection?.isOpen) {
      this.connection?.close();
      this.connection = new FastCgiConnection(this.endpoint);
    }
    return this.connection;
  }

  /** The user hears of the process's exit, also if that has already happened. */
  watchExit(): void {
    this.lease.onExit = this.tellExit;
    if (this.lease.exit) this.tellExit();
  }

  /** Ends the kept connection, if there is one, and calls back when the application has done so too. */
  closeGracefully(onClosed: () => void): (() => void) | undefined {
    return this.connection?.isOpen ? this.connection.closeGracefully(onClosed) : undefined;
  }

  close(): void {
    channels.delete(this);
    if (channels.size === 0) {
      clearInterval(timer);
      timer = undefined;
    }
    this.connection?.close();
  }
}
