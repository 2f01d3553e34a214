import { strftime } from '../../support/strftime.ts';
import { processesOf, type StatusReport, splitDuration, sum, uptimeSeconds } from './report.ts';

type Field = [key: string, value: string | number];

const SCOREBOARD_MARKS = { ready: '_', working: 'W', exiting: 'G' };

const timeOf = (milliseconds: number): string => strftime('%A, %d-%b-%Y %H:%M:%S %Z', new Date(milliseconds));
const ratio = (amount: number, per: number): number => (per > 0 ? Number((amount / per).toFixed(6)) : 0);

function totalFields(report: StatusReport): Field[] {
  const { requests, bodyBytes, durationMs, cpuUserMs, cpuSystemMs } = report.totals;
  const uptime = uptimeSeconds(report);
  return [
    ['Total Accesses', requests],
    ['Total kBytes', Math.floor(bodyBytes / 1024)],
    ['Total Duration', durationMs],
    ['CPUUser', cpuUserMs / 1000],
    ['CPUSystem', cpuSystemMs / 1000],
    ['CPUChildrenUser', 0],
    ['CPUChildrenSystem', 0],
    ['CPULoad', ratio((cpuUserMs + cpuSystemMs) / 10, uptime)],
    ['Uptime', uptime],
    ['ReqPerSec', ratio(requests, uptime)],
    ['BytesPerSec', ratio(bodyBytes, uptime)],
    ['BytesPerReq', ratio(bodyBytes, requests)],
    ['DurationPerReq', ratio(durationMs, requests)],
  ];
}

/**
 * Apache's keys in Apache's order, for the collectors that read them. What runs out here is application processes,
 * not threads, so they are the "workers" and fill the scoreboard.
 */
export function formatAuto(report: StatusReport, serverName: string, software: string, isExtended: boolean): string {
  const { workers, pool } = report;
  const processes = processesOf(report);
  const countOf = (state: string): number => processes.filter((one) => one.state === state).length;
  const uptime = uptimeSeconds(report);
  const connections = sum(workers, (one) => one.connections);
  const writing = sum(workers, (one) => one.activeRequests);
  const fields: Field[] = [
    ['ServerVersion', software],
    ['ServerMPM', 'event'],
    ['Server Built', `fcgidd ${report.version}`],
    ['CurrentTime', timeOf(report.time)],
    ['RestartTime', timeOf(report.startedAt)],
    ['ParentServerConfigGeneration', report.generation + 1],
    ['ParentServerMPMGeneration', report.generation],
    ['ServerUptimeSeconds', uptime],
    [
      'ServerUptime',
      splitDuration(uptime)
        .map(([amount, unit]) => `${amount} ${unit}${amount === 1 ? '' : 's'}`)
        .join(' '),
    ],
    ...[1, 5, 15].map((minutes, index): Field => [`Load${minutes}`, (report.loadAverage[index] ?? 0).toFixed(2)]),
    ...(isExtended ? totalFields(report) : []),
    ['BusyWorkers', countOf('working')],
    ['GracefulWorkers', countOf('exiting')],
    ['IdleWorkers', countOf('ready')],
    ['Processes', workers.length],
    ['Stopping', workers.filter(({ state }) => state === 'replaced' || state === 'stopping').length],
    ['ConnsTotal', connections],
    ['ConnsAsyncWaitIO', 0],
    ['ConnsAsyncWriting', writing],
    ['ConnsAsyncKeepAlive', Math.max(0, connections - writing)],
    ['ConnsAsyncClosing', 0],
    [
      'Scoreboard',
      processes
        .map(({ state }) => SCOREBOARD_MARKS[state])
        .join('')
        .padEnd(Math.min(pool.maxProcesses, 10_000), '.'),
    ],
  ];
  return `${serverName}\n${fields.map(([key, value]) => `${key}: ${value}\n`).join('')}`;
}
