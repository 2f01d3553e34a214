import type { Identity } from '../support/accounts.ts';
import type { CpuTimes } from '../support/process-info.ts';
import { Crowding } from './crowding.ts';
import {
  type Demand,
  type ExitStatus,
  type Fault,
  FIRST_OUTLOOK,
  type Outlook,
  type PoolMessage,
  type ShedCause,
} from './messages.ts';
import { type ScoreRules, SpawnScore } from './spawn-score.ts';
import type { SocketDirectory } from './system/socket-directory.ts';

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
}

/** The first config replaces these before its workers start. */
export const RULES_BEFORE_ANY_CONFIG: PoolRules = {
  maxProcesses: { value: 0, origin: 'a server that has no config yet' },
  score: { perSpawn: 0, perExit: 0, decayPerSecond: 0, limit: 0, forgivesHealthyExits: true },
  cores: 1,
  killGraceMs: 0,
};

/** All strings are byte strings. */
export interface Program {
  argv: readonly string[];
  environment: ReadonlyMap<string, string>;
  /** Undefined when the server is not root, and programs run as it does. */
  identity: Identity | undefined;
  /** Runs as a site's own user, so suexec's checks apply. */
  isSuexec: boolean;
}

export interface ClassSpec {
  /** Equal keys share processes. */
  key: string;
  /** The config that it belongs to. */
  generation: number;
  serverName: string;
  program: Program;
  sockets: Pick<SocketDirectory, 'listen' | 'unlink'>;
  maxProcesses: Limit;
  minProcesses: number;
  /** In seconds; for these four, 0 means no limit. */
  idleTimeout: Limit;
  lifetime: Limit;
  maxRequests: Limit;
  maxQueueLength: Limit;
  log(level: 'error' | 'warn' | 'info' | 'debug', message: string): void;
  /** Hears each line that a process writes to its own standard output or error. */
  logOutput(pid: number, line: string): void;
}

export interface RunningApplication {
  /** 0 when the program could not be executed; its exit then follows at once. */
  readonly pid: number;
  readonly socketName: string;
  /** SIGTERM to the process group now, SIGKILL after the grace. */
  terminate(graceMs: number): void;
  cpuTimes(): CpuTimes | undefined;
}

export interface ApplicationLauncher {
  /** Throws when the program must not or cannot be started. `onExit` is never called from within. */
  launch(spec: ClassSpec, onExit: (status: ExitStatus) => void): RunningApplication;
}

export interface PooledProcess {
  readonly id: number;
  readonly owner: ProcessClass;
  readonly running: RunningApplication;
  readonly startedAt: number;
  idleSince: number;
  served: number;
  holder: Tenant | undefined;
  /** Why the pool ends it. */
  retirement: string | undefined;
  fault: Fault | undefined;
  exit: ExitStatus | undefined;
}

/** One worker's queue for one class. */
export class Tenant {
  readonly held = new Set<PooledProcess>();
  demand: Demand | null = null;
  /** Grants and sheds sent. */
  told = 0;
  outlook: Outlook = FIRST_OUTLOOK;
  /** When it was asked to give back an idle lease, until it answers. */
  askedAt: number | undefined;

  constructor(
    readonly owner: ProcessClass,
    /** Its own name for the class's file. The link by which the class was first reached may be gone. */
    readonly spec: ClassSpec,
    readonly tell: (message: PoolMessage) => void,
  ) {}

  /** Has all but the first `keep` of its waiting requests turned away. */
  shed(keep: number, cause: ShedCause, reason: string): void {
    this.demand = this.demand && keep > 0 ? { ...this.demand, length: keep } : null;
    this.told++;
    this.tell({ kind: 'shed', keep, cause, reason });
  }
}

export class ProcessClass {
  /** Every process that has not exited, the retiring ones too. */
  readonly processes = new Set<PooledProcess>();
  /** The most recently used is last, and is used first. */
  readonly idle: PooledProcess[] = [];
  readonly tenants = new Set<Tenant>();
  readonly score = new SpawnScore();
  readonly crowding = new Crowding();

  constructor(readonly spec: ClassSpec) {}

  get commandLine(): string {
    return this.spec.program.argv.join(' ');
  }

  /** How many processes can still take requests. */
  get usable(): number {
    let count = 0;
    for (const process of this.processes) if (process.retirement === undefined) count++;
    return count;
  }

  get isCrowded(): boolean {
    return this.usable - this.idle.length >= this.crowding.enough;
  }

  /** The tenant with the longest wait. */
  firstInLine(except?: Tenant): (Tenant & { demand: Demand }) | undefined {
    let first: Tenant | undefined;
    for (const tenant of this.tenants) {
      if (
        tenant !== except &&
        tenant.demand &&
        tenant.demand.oldest < (first?.demand?.oldest ?? Number.POSITIVE_INFINITY)
      )
        first = tenant;
    }
    return first as (Tenant & { demand: Demand }) | undefined;
  }

  get waitingSince(): number {
    return this.firstInLine()?.demand.oldest ?? Number.POSITIVE_INFINITY;
  }
}
