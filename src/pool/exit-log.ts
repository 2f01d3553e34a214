import type { ExitStatus } from './messages.ts';
import type { PooledProcess } from './model.ts';

const REMEMBERED_EXITS = 50;

export interface ExitRecord {
  /** Milliseconds since the epoch. */
  time: number;
  command: string;
  pid: number;
  served: number;
  isHealthy: boolean;
  /** Why it ended. */
  reason: string;
  /** How it ended. */
  status: string;
  /** Only of a process that failed. */
  lastStderr: string | null;
}

/** Ended by the pool in the ordinary course, or of its own accord after doing its work, as PHP does. */
export function isHealthyExit({ fault, retirement, served }: PooledProcess, status: ExitStatus): boolean {
  return fault === undefined && (retirement !== undefined || (served > 0 && status.code === 0));
}

/** It died by itself on its first request. The worker has logged that, with the request, the status and the last words. */
const isReportedFailedStart = ({ fault, retirement, served }: PooledProcess): boolean =>
  fault !== undefined && retirement === undefined && served === 0;

/** Logs each exit, and remembers the latest for the status page. */
export class ExitLog {
  readonly recent: ExitRecord[] = [];
  starts = 0;
  healthy = 0;
  failed = 0;

  record(process: PooledProcess, status: ExitStatus): void {
    const { owner, running, served } = process;
    const isHealthy = isHealthyExit(process, status);
    const reason =
      process.fault?.what ?? process.retirement ?? (isHealthy ? 'it retired by itself' : 'it ended unexpectedly');
    const command = owner.commandLine;
    const lastStderr = isHealthy ? null : (process.fault?.lastStderr ?? status.lastOutput ?? null);
    this[isHealthy ? 'healthy' : 'failed']++;
    this.recent.unshift({
      time: Date.now(),
      command,
      pid: running.pid,
      served,
      isHealthy,
      reason,
      status: status.description,
      lastStderr,
    });
    this.recent.length = Math.min(this.recent.length, REMEMBERED_EXITS);
    const output = lastStderr ? `; last stderr: ${lastStderr}` : '';
    const summary = `application ${command} (pid ${running.pid}) ${status.description} after ${served} requests`;
    owner.spec.log(isHealthy || isReportedFailedStart(process) ? 'info' : 'error', `${summary}: ${reason}${output}`);
  }
}
