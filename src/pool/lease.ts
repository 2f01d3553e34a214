import type { ExitStatus, Grant } from './messages.ts';

/** A worker's exclusive right to one process. */
export class Lease {
  readonly process: number;
  pid: number;
  readonly socketName: string;
  served: number;
  /** What it is being used for, for the status page. Undefined while idle. */
  user: { describeRequest(): string } | undefined;
  idleSince = 0;
  isReclaimed = false;
  exit: ExitStatus | undefined;
  /** Set by whoever uses the lease. */
  onExit: (() => void) | undefined;
  /** Hears the answer to `LeaseQueue.restart`. */
  onRestart: (() => void) | undefined;
  /** Kept with the lease from request to request, and closed before the process goes to another worker. */
  attachment: { close(): void } | undefined;
  private readonly maxRequests: number;

  constructor(grant: Grant) {
    this.process = grant.process;
    this.pid = grant.pid;
    this.socketName = grant.socketName;
    this.served = grant.served;
    this.maxRequests = grant.maxRequests;
  }

  get isSpent(): boolean {
    return this.exit !== undefined || this.isReclaimed || (this.maxRequests > 0 && this.served >= this.maxRequests);
  }
}
