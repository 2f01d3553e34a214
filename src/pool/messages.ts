import { defineTopic } from '../support/link.ts';

/** What a worker may say about an application. Its identity, environment and limits come from the server config. */
export interface ApplicationName {
  hostIndex: number;
  argv: readonly string[];
}

/** The requests that wait in one worker for one class. Times are on the shared monotonic clock. */
export interface Demand {
  oldest: number;
  newest: number;
  length: number;
  /** The oldest has waited long enough that another process is worth starting. */
  isOverdue: boolean;
}

export interface ExitStatus {
  code: number | null;
  /** Such as `was killed by SIGSEGV`. */
  description: string;
  /** The last line on the process's own standard output or error. */
  lastOutput?: string;
}

/** What went wrong in a request. */
export interface Fault {
  what: string;
  /** The last line of the request's FastCGI error stream. */
  lastStderr?: string;
}

/** What a holder of leases knows about everybody else. */
export interface Outlook {
  /** Somebody else waits: give a process back rather than serve a request that came after this time. */
  yieldAfter: number | null;
  /** The pool has an idle process, so asking for one is worth a message. */
  hasSpare: boolean;
  /** The class keeps every core busy, so only a long wait is worth another process. */
  isCrowded: boolean;
}

/** What both ends assume until the pool has said anything. */
export const FIRST_OUTLOOK: Readonly<Outlook> = { yieldAfter: null, hasSpare: false, isCrowded: false };

export type WorkerMessage =
  /** `heard` counts the grants and sheds received. A demand that crossed one on the way is out of date. */
  | { kind: 'demand'; demand: Demand | null; heard: number }
  | { kind: 'release'; process: number; served: number; fault: Fault | undefined }
  /** The answer to an outlook with `yieldAfter`: every lease is in use. */
  | { kind: 'busy' };

export interface Grant {
  kind: 'grant';
  process: number;
  pid: number;
  socketName: string;
  served: number;
  /** 0 for no limit. */
  maxRequests: number;
  outlook: Outlook;
}

export type ShedCause = 'overload' | 'cannot-start';

export type PoolMessage =
  | Grant
  | { kind: 'outlook'; outlook: Outlook }
  /** Give this one back when it is next free. */
  | { kind: 'reclaim'; process: number }
  | { kind: 'exited'; process: number; status: ExitStatus }
  /** Turn away all but the first `keep` waiting requests. */
  | { kind: 'shed'; keep: number; cause: ShedCause; reason: string };

/** What a worker's leases are doing, for the status page. */
export interface LeaseReport {
  process: number;
  served: number;
  /** Undefined while the lease is idle. */
  activity: string | undefined;
}

export const joinTopic = defineTopic<{ queue: number; application: ApplicationName }>('pool.join');
export const leaveTopic = defineTopic<{ queue: number }>('pool.leave');
export const workerTopic = defineTopic<{ queue: number; message: WorkerMessage }>('pool.worker');
export const poolTopic = defineTopic<{ queue: number; message: PoolMessage }>('pool.pool');
export const reportTopic = defineTopic<null, { queue: number; waiting: number; leases: LeaseReport[] }[]>(
  'pool.report',
);
