import type { ExitStatus, Grant } from './messages.ts';

/** A worker's exclusive right to one process, or to one slot of a shared program. */
export class Lease {
  readonly process: number;
  pid: number;
  readonly socketName: string;
  readonly isShared: boolean;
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
  /** Set while the program is the one that had served before the grant. */
  private readonly provenPid: number | undefined;

  constructor(grant: Grant) {
    this.process = grant.process;
    this.pid = grant.pid;
    this.socketName = grant.socketName;
    this.served = grant.served;
    this.maxRequests = grant.maxRequests;
    this.isShared = grant.isShared;
    this.provenPid = grant.hasServed ? grant.pid : undefined;
  }

  get hasServed(): boolean {
    return this.served > 0 || this.pid === this.provenPid;
  }

  get isSpent(): boolean {
    return this.exit !== undefined || this.isReclaimed || (this.maxRequests > 0 && this.served >= this.maxRequests);
  }
}
