import type { Identity } from '../support/accounts.ts';
import type { OutputShare } from '../support/lines.ts';
import type { CpuTimes } from '../support/process-info.ts';
import { CpuSaturation } from './cpu-saturation.ts';
import {
  type Contention,
  type Demand,
  type ExitStatus,
  type Fault,
  NO_CONTENTION,
  type PoolMessage,
  type RejectCause,
} from './messages.ts';
import type { SharedProgram } from './shared-program.ts';
import { type ScoreRules, SpawnScore } from './spawn-score.ts';
import type { ResourceLimit } from './system/resource-limits.ts';
import type { KillScope } from './system/running-program.ts';
import type { ListeningSocket, SocketDirectory } from './system/socket-directory.ts';

/** A number, with the words that tell an administrator where to change it. */
export interface Limit {
  value: number;
  /** Such as `FcgidIdleTimeout 60 (httpd.conf:12)`. */
  origin: string;
}

export interface PoolRules {
  maxProcesses: Limit;
  score: ScoreRules;
  cores: number;
  /** From SIGTERM to SIGKILL. */
  killGraceMs: number;
  /** To the main server's log. */
  warn(message: string): void;
}

/** The first config replaces these before its workers start. */
export const RULES_BEFORE_ANY_CONFIG: PoolRules = {
  maxProcesses: { value: 0, origin: 'a server that has no config yet' },
  score: { perSpawn: 0, perExit: 0, decayPerSecond: 0, limit: 0, forgivesHealthyExits: true },
  cores: 1,
  killGraceMs: 0,
  warn: () => {},
};

/** All strings are byte strings. */
export interface Program {
  argv: readonly string[];
  environment: ReadonlyMap<string, string>;
  /** Undefined when the server is not root, and programs run as it does. */
  identity: Identity | undefined;
  /** Runs as a site's own user, so suexec's checks apply. */
  isSuexec: boolean;
  /** Where it starts. By default that is the directory of its executable. */
  directory?: string;
  /** It gets its listening socket as descriptor 3 too, since php-fpm closes 0. */
  takesSocketAsFourth?: boolean;
  resourceLimits?: readonly ResourceLimit[];
}

/** What a launcher decides about a class. */
export interface ClassPlan {
  program: Program;
  /**
   * Runs before each process starts, to write the files that it needs. What it gives is called after the exit.
   * Throwing refuses the start.
   */
  prepare?(): (() => void) | undefined;
  /** How many requests one process takes at once, through children or threads of its own. The default is 1. */
  concurrency?: number;
  /** Starts all of `maxProcesses` before it gives one a second request, for threads that share one core. */
  spreadsRequests?: boolean;
  maxProcesses: Limit;
  minProcesses: number;
  /** In seconds; for these four, 0 means no limit. */
  idleTimeout: Limit;
  lifetime: Limit;
  maxRequests: Limit;
  maxQueueLength: Limit;
}

export const MAX_CONCURRENCY = 1000;

/** Each request that a process takes at once has a place of its own. */
export const maxPlaces = ({ maxProcesses, concurrency = 1 }: ClassPlan): number => maxProcesses.value * concurrency;

export interface ClassSpec extends ClassPlan {
  /** Equal keys share processes. */
  key: string;
  /** Classes with an equal one share their limits and spawn score, as links to one program do. */
  groupKey: string;
  /** The config that it belongs to. */
  generation: number;
  /** Names the site, for its share of the places. */
  serverName: string;
  sockets: Pick<SocketDirectory, 'listen'>;
  log(level: 'error' | 'warn' | 'info' | 'debug', message: string): void;
  /** Hears each line that a process writes to its own standard output or error. */
  logOutput(pid: number, line: string): void;
  outputShare: OutputShare;
}

export interface RunningApplication {
  /** 0 when no process could be made; its exit then follows at once. */
  readonly pid: number;
  /** SIGTERM now, SIGKILL after the grace. */
  terminate(graceMs: number, scope: KillScope): void;
  cpuTimes(): CpuTimes | undefined;
  /** Resolves to the child's pid once it is gone, or to undefined if no child serves that connection alone. */
  endChildServing(connection: number, graceMs: number): Promise<number | undefined>;
}

export interface ProcessStarter {
  /** Comes before each start of a program with `isSuexec`, and rejects when that must not run. */
  check(spec: ClassSpec): Promise<void>;
  /** Throws when the program must not or cannot be started. `onExit` is never called from within. */
  start(spec: ClassSpec, socket: ListeningSocket, onExit: (status: ExitStatus) => void): RunningApplication;
}

export interface PooledProcess {
  readonly id: number;
  readonly owner: ProcessClass;
  readonly running: RunningApplication;
  /** Set where this is one slot of a program that takes several requests at once. */
  readonly shared: SharedProgram | undefined;
  /** Kept open until the lease has ended, so that a successor can take what waits in its backlog. */
  readonly socket: ListeningSocket;
  readonly startedAt: number;
  idleSince: number;
  served: number;
  holder: WorkerQueue | undefined;
  /** Why the pool ends it. */
  retirement: string | undefined;
  fault: Fault | undefined;
  exit: ExitStatus | undefined;
}

/** What the pool knows of one worker's queue for one class. */
export class WorkerQueue {
  readonly leases = new Set<PooledProcess>();
  demand: Demand | null = null;
  /** Grants and rejections sent. */
  sequence = 0;
  contention: Contention = NO_CONTENTION;
  /** When it was asked to give back an idle lease, until it answers. */
  askedAt: number | undefined;

  constructor(
    readonly owner: ProcessClass,
    readonly send: (message: PoolMessage) => void,
  ) {}

  /** Has all but the first `keep` of its waiting requests turned away. */
  reject(keep: number, cause: RejectCause, reason: string): void {
    this.demand = this.demand && keep > 0 ? { ...this.demand, length: keep } : null;
    this.sequence++;
    this.send({ kind: 'reject', keep, cause, reason });
  }
}

/** Classes that are counted together: those of one site, or the links to one program. */
export class ClassSet {
  readonly classes = new Set<ProcessClass>();

  constructor(readonly key: string) {}

  get places(): number {
    let count = 0;
    for (const member of this.classes) count += member.processes.size;
    return count;
  }

  get usable(): number {
    let count = 0;
    for (const member of this.classes) count += member.usable;
    return count;
  }
}

export class LimitGroup extends ClassSet {
  readonly score = new SpawnScore();
}

export class ProcessClass {
  /** Every process that has a place: the retiring ones too, and those that have exited but are still leased. */
  readonly processes = new Set<PooledProcess>();
  /** The most recently used is last, and is used first. */
  readonly idle: PooledProcess[] = [];
  readonly queues = new Set<WorkerQueue>();
  readonly saturation = new CpuSaturation();
  /** Of suexec's checks for its next start: that they are under way, or when they were passed. */
  checked: 'pending' | number | undefined;

  constructor(
    readonly spec: ClassSpec,
    readonly group: LimitGroup,
    readonly site: ClassSet,
  ) {}

  get commandLine(): string {
    return this.spec.program.argv.join(' ');
  }

  /** How many processes can still take requests. */
  get usable(): number {
    let count = 0;
    for (const process of this.processes) if (process.retirement === undefined) count++;
    return count;
  }

  get isCpuBound(): boolean {
    return this.usable - this.idle.length >= this.saturation.enough;
  }

  /** The queue with the longest wait. */
  longestWaiting(except?: WorkerQueue): (WorkerQueue & { demand: Demand }) | undefined {
    let first: WorkerQueue | undefined;
    for (const queue of this.queues) {
      if (queue !== except && queue.demand && queue.demand.oldest < (first?.demand?.oldest ?? Number.POSITIVE_INFINITY))
        first = queue;
    }
    return first as (WorkerQueue & { demand: Demand }) | undefined;
  }

  get waitingSince(): number {
    return this.longestWaiting()?.demand.oldest ?? Number.POSITIVE_INFINITY;
  }
}
