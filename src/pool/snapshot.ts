import { toText } from '../support/bytes.ts';
import type { WorkerReports } from './broker.ts';
import type { ExitRecord } from './exit-log.ts';
import { maxPlaces, type PooledProcess } from './model.ts';
import type { Pool } from './pool.ts';

export interface ProcessSnapshot {
  pid: number;
  state: 'ready' | 'working' | 'exiting';
  ageSeconds: number;
  idleSeconds: number;
  requests: number;
  /** The request in hand, or why the process is exiting. */
  activity: string | null;
}

export interface ClassSnapshot {
  command: string;
  serverName: string;
  user: string | null;
  maxProcesses: number;
  waiting: number;
  spawnScore: number;
  processes: ProcessSnapshot[];
}

/** The state of the pool as plain data, with Unicode strings. */
export interface PoolSnapshot {
  maxProcesses: number;
  starts: number;
  healthyExits: number;
  failedExits: number;
  classes: ClassSnapshot[];
  recentExits: ExitRecord[];
}

function describeProcess(process: PooledProcess, reports: WorkerReports, now: number): ProcessSnapshot {
  const lease = process.holder && reports.leases.get(process.id);
  const isWorking = lease ? lease.activity !== undefined : process.holder !== undefined;
  const activity = process.retirement ?? lease?.activity;
  return {
    pid: process.running.pid,
    state: process.retirement !== undefined || process.exit ? 'exiting' : isWorking ? 'working' : 'ready',
    ageSeconds: Math.floor((now - process.startedAt) / 1000),
    idleSeconds: process.holder ? 0 : Math.floor((now - process.idleSince) / 1000),
    requests: lease?.served ?? process.served,
    activity: activity === undefined ? null : toText(activity),
  };
}

export function takeSnapshot(pool: Pool, reports: WorkerReports, now: number): PoolSnapshot {
  const { exits, rules } = pool;
  const classes = [...pool.classes.values()].map((owner) => ({
    command: toText(owner.commandLine),
    serverName: toText(owner.spec.serverName),
    user: owner.spec.program.identity?.user ?? null,
    maxProcesses: maxPlaces(owner.spec),
    waiting: reports.waiting.get(owner) ?? 0,
    spawnScore: Math.round(owner.group.score.at(now, rules.score) * 10) / 10,
    processes: [...owner.processes].map((process) => describeProcess(process, reports, now)),
  }));
  return {
    maxProcesses: rules.maxProcesses.value,
    starts: exits.starts,
    healthyExits: exits.healthy,
    failedExits: exits.failed,
    classes: classes.filter(({ processes, waiting }) => processes.length + waiting > 0),
    recentExits: exits.recent.map((exit) => ({
      ...exit,
      command: toText(exit.command),
      reason: toText(exit.reason),
      lastStderr: exit.lastStderr && toText(exit.lastStderr),
    })),
  };
}
