import { FastCgiConnection } from '../fastcgi/connection.ts';
import type { Lease } from '../pool/lease.ts';
import { socketPath } from '../pool/system/socket-directory.ts';

export const TICK_MS = 100;

/** What stays with a lease between requests: the kept connection, and one coarse timer for all its timeouts. */
export class Channel {
  readonly endpoint: { path: string };
  user: { tick(): void; processExited(): void } | undefined;
  private connection: FastCgiConnection | undefined;
  private readonly timer = setInterval(() => this.user?.tick(), TICK_MS);

  private readonly tellExit = (): void => this.user?.processExited();

  private constructor(
    readonly lease: Lease,
    socketDirectory: number,
  ) {
    this.endpoint = { path: socketPath(socketDirectory, lease.socketName) };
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
    clearInterval(this.timer);
    this.connection?.close();
  }
}
