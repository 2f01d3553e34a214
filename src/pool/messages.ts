import { defineTopic } from '../support/link.ts';

/** What a worker may say about an application. Its identity, environment and limits come from the server config. */
export interface ApplicationName {
  launcher: string;
  hostIndex: number;
  /** Plain JSON, whose meaning is the launcher's. */
  data: unknown;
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
  /** The program could not be executed. */
  neverRan?: boolean;
}

/** What went wrong in a request. */
export interface Fault {
  what: string;
  /** It ran into a timeout, so all that it has started is ended with it. */
  isHung?: boolean;
  /** The last line of the request's FastCGI error stream. */
  lastStderr?: string;
  /** In a shared program, the inode of its end of the request's connection. */
  connection?: number;
}

/** What a holder of leases knows about everybody else. */
export interface Contention {
  /** Somebody else waits: give a process back rather than serve a request that came after this time. */
  yieldAfter: number | null;
  /** The pool has an idle process, so asking for one is worth a message. */
  hasSpare: boolean;
  /** The class keeps every core busy, so only a long wait is worth another process. */
  isCpuBound: boolean;
}

/** What both ends assume until the pool has said anything. */
export const NO_CONTENTION: Readonly<Contention> = { yieldAfter: null, hasSpare: false, isCpuBound: false };

export type WorkerMessage =
  /** `ack` counts the grants and rejections received. A demand that crossed one on the way is out of date. */
  | { kind: 'demand'; demand: Demand | null; ack: number }
  | { kind: 'release'; process: number; served: number; fault: Fault | undefined }
  /** The process has exited, and a request waits in the backlog of its socket. */
  | { kind: 'restart'; process: number; served: number }
  /** The answer to a contention with `yieldAfter`: every lease is in use. */
  | { kind: 'busy' };

export interface Grant {
  kind: 'grant';
  process: number;
  pid: number;
  socketName: string;
  served: number;
  /** 0 for no limit. */
  maxRequests: number;
  /** The lease is one slot of a program that takes several requests at once. */
  isShared: boolean;
  /** That program has answered requests before, so it is known to work. */
  hasServed: boolean;
  contention: Contention;
}

export type RejectCause = 'overload' | 'cannot-start';

export type PoolMessage =
  | Grant
  | { kind: 'contention'; contention: Contention }
  /** Give this one back when it is next free. */
  | { kind: 'reclaim'; process: number }
  | { kind: 'exited'; process: number; status: ExitStatus }
  /** The answer to `restart`: a successor listens on the same socket, under the same lease. */
  | { kind: 'restarted'; process: number; pid: number }
  /** Turn away all but the first `keep` waiting requests. */
  | { kind: 'reject'; keep: number; cause: RejectCause; reason: string };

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
/** Asks why a class has no process to give. The answer completes a line of the log. */
export const shortageTopic = defineTopic<{ queue: number }, string>('pool.shortage');
export const reportTopic = defineTopic<null, { queue: number; waiting: number; leases: LeaseReport[] }[]>(
  'pool.report',
);
