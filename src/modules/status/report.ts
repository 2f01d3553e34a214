import type { ClassSnapshot, PoolSnapshot, ProcessSnapshot } from '../../pool/snapshot.ts';
import { defineTopic } from '../../support/link.ts';

/** Counts that only grow. */
export interface Totals {
  requests: number;
  bodyBytes: number;
  durationMs: number;
  cpuUserMs: number;
  cpuSystemMs: number;
  status2xx: number;
  status3xx: number;
  status4xx: number;
  status5xx: number;
}

export const NO_TOTALS: Readonly<Totals> = {
  requests: 0,
  bodyBytes: 0,
  durationMs: 0,
  cpuUserMs: 0,
  cpuSystemMs: 0,
  status2xx: 0,
  status3xx: 0,
  status4xx: 0,
  status5xx: 0,
};

export interface SiteCounts {
  requests: number;
  status4xx: number;
  status5xx: number;
}

/** A request that a proxy backend is working on. */
export interface ProxiedRequest {
  backend: string;
  ageSeconds: number;
  /** Null under ExtendedStatus Off. */
  activity: string | null;
}

/** What happened in the interval that ended at `time`. */
export interface HistorySample {
  time: number;
  requestsPerSecond: number;
  /** Null when no request ended. */
  meanDurationMs: number | null;
  /** At that moment. */
  waiting: number;
}

/** What a worker says of itself. */
export interface WorkerFigures {
  totals: Totals;
  connections: number;
  activeRequests: number;
  ageSeconds: number;
  state: 'serving' | 'replaced' | 'stopping';
}

export interface WorkerStatus extends Omit<WorkerFigures, 'totals' | 'state'> {
  pid: number;
  generation: number;
  state: WorkerFigures['state'] | 'unresponsive';
  requests: number;
  memoryBytes: number | null;
}

export type ProcessStatus = ProcessSnapshot & { memoryBytes: number | null };
export type ClassStatus = Omit<ClassSnapshot, 'processes'> & { processes: ProcessStatus[] };

/** The whole server as plain data, with Unicode strings. `?json` sends it as it is. Times are ms since the epoch. */
export interface StatusReport {
  version: string;
  pid: number;
  time: number;
  startedAt: number;
  configLoadedAt: number;
  generation: number;
  loadAverage: number[];
  /** Since the start, whatever has become of the workers that counted them. */
  totals: Totals;
  /** By ServerName, the busiest first. */
  sites: (SiteCounts & { serverName: string })[];
  /** The oldest first. */
  proxied: ProxiedRequest[];
  history: HistorySample[];
  workers: WorkerStatus[];
  pool: Omit<PoolSnapshot, 'classes'> & { spawnScoreLimit: number; classes: ClassStatus[] };
}

export const statusTopic = defineTopic<null, StatusReport>('status.report');
export const metricsTopic = defineTopic<null, string>('status.metrics');
/** The supervisor's question, and the same figures sent unasked so that they outlast the worker. */
export const askFiguresTopic = defineTopic<null, WorkerFigures & { proxied: ProxiedRequest[] }>('status.ask');
export const tellFiguresTopic = defineTopic<WorkerFigures>('status.tell');
/** What has been counted since the last such message, by ServerName. */
export const siteCountsTopic = defineTopic<[string, SiteCounts][]>('status.sites');

export function sum<T>(items: readonly T[], amount: (item: T) => number): number {
  return items.reduce((total, item) => total + amount(item), 0);
}

export function processesOf({ pool }: StatusReport): ProcessStatus[] {
  return pool.classes.flatMap(({ processes }) => processes);
}

export function uptimeSeconds({ time, startedAt }: StatusReport): number {
  return Math.max(0, Math.floor((time - startedAt) / 1000));
}

/** Days, hours, minutes and seconds, leaving out those that are 0. */
export function splitDuration(seconds: number): [amount: number, unit: string][] {
  const parts: [number, string][] = [
    [Math.floor(seconds / 86_400), 'day'],
    [Math.floor(seconds / 3600) % 24, 'hour'],
    [Math.floor(seconds / 60) % 60, 'minute'],
    [seconds % 60, 'second'],
  ];
  return parts.filter(([amount]) => amount > 0);
}
