import type { ExitRecord } from '../../pool/exit-log.ts';
import { escapeHtml } from '../../support/escape.ts';
import { strftime } from '../../support/strftime.ts';
import { HISTORY_MS } from './history.ts';
import { formatPlots } from './plot.ts';
import {
  type ClassStatus,
  type ProcessStatus,
  type ProxiedRequest,
  processesOf,
  type StatusReport,
  splitDuration,
  sum,
  uptimeSeconds,
  type WorkerStatus,
} from './report.ts';
import { STYLE } from './style.ts';

type Column<Row> = [heading: string, text: (row: Row) => string | number, style?: string | ((row: Row) => string)];

/** Every value reaches the page through here, and as ASCII, which is right under any charset. */
function element(tag: string, text: string | number, style = ''): string {
  const escaped = escapeHtml(String(text)).replace(/[^ -~]/gu, (char) => `&#${char.codePointAt(0)};`);
  return `<${tag}${style && ` class="${escapeHtml(style)}"`}>${escaped}</${tag}>`;
}

function table<Row>(columns: Column<Row>[], rows: readonly Row[]): string {
  const headings = columns.map(([heading, , style]) => element('th', heading, typeof style === 'string' ? style : ''));
  const cellsOf = (row: Row): string[] =>
    columns.map(([, text, style]) => element('td', text(row), typeof style === 'function' ? style(row) : style));
  return `<table>\n${[headings, ...rows.map(cellsOf)].map((cells) => `<tr>${cells.join('')}</tr>\n`).join('')}</table>`;
}

const count = (amount: number): string => String(amount).replace(/\B(?=(\d{3})+$)/g, ',');
const timeOf = (milliseconds: number): string => strftime('%Y-%m-%d %H:%M:%S', new Date(milliseconds));

function duration(seconds: number): string {
  const largest = splitDuration(seconds).slice(0, 2);
  return largest.map(([amount, unit]) => `${amount}${unit[0]}`).join(' ') || '0s';
}

function size(bytes: number | null): string {
  if (bytes === null) return '';
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}iB`;
}

const PROCESS_COLUMNS: Column<ProcessStatus>[] = [
  ['Pid', (row) => row.pid, 'number'],
  ['State', (row) => row.state, (row) => row.state],
  ['Age', (row) => duration(row.ageSeconds), 'number'],
  ['Idle', (row) => (row.state === 'ready' ? duration(row.idleSeconds) : ''), 'number'],
  ['Requests', (row) => count(row.requests), 'number'],
  ['Memory', (row) => size(row.memoryBytes), 'number'],
  ['Current request', (row) => row.activity ?? '', 'long rest'],
];

const WORKER_COLUMNS: Column<WorkerStatus>[] = [
  ['Pid', (row) => row.pid, 'number'],
  ['State', (row) => row.state, (row) => row.state],
  ['Age', (row) => duration(row.ageSeconds), 'number'],
  ['Config', (row) => row.generation + 1, 'number'],
  ['Connections', (row) => count(row.connections), 'number'],
  ['In flight', (row) => count(row.activeRequests), 'number'],
  ['Requests', (row) => count(row.requests), 'number'],
  ['Memory', (row) => size(row.memoryBytes), 'number'],
];

const EXIT_COLUMNS: Column<ExitRecord>[] = [
  ['Time', (row) => timeOf(row.time)],
  ['Command', (row) => row.command, 'long'],
  ['Pid', (row) => row.pid, 'number'],
  ['Requests', (row) => count(row.served), 'number'],
  ['How', (row) => row.status, (row) => (row.isHealthy ? '' : 'failed')],
  ['Why', (row) => row.reason, 'long'],
  ['Last stderr', (row) => row.lastStderr ?? '', 'long'],
];

const MAX_SHOWN_SITES = 50;
const SITE_COLUMNS: Column<StatusReport['sites'][number]>[] = [
  ['Site', (row) => row.serverName, 'long rest'],
  ['Requests', (row) => count(row.requests), 'number'],
  ['Client errors', (row) => count(row.status4xx), 'number'],
  ['Server errors', (row) => count(row.status5xx), 'number'],
];

const PROXIED_COLUMNS: Column<ProxiedRequest>[] = [
  ['Backend', (row) => row.backend, 'long'],
  ['Age', (row) => duration(row.ageSeconds), 'number'],
  ['Request', (row) => row.activity ?? '', 'long rest'],
];

function sitesSection({ sites }: StatusReport): string {
  const hidden = sites.length - MAX_SHOWN_SITES;
  const rest = hidden > 0 ? element('p', `The JSON has ${count(hidden)} quieter sites too.`) : '';
  return `<section>${table(SITE_COLUMNS, sites.slice(0, MAX_SHOWN_SITES))}${rest}</section>`;
}

function summary(report: StatusReport): string {
  const { totals, workers, pool } = report;
  const figures = {
    Uptime: duration(uptimeSeconds(report)),
    Requests: count(totals.requests),
    'Server errors': count(totals.status5xx),
    Sent: size(totals.bodyBytes),
    Connections: count(sum(workers, (worker) => worker.connections)),
    Processes: `${count(processesOf(report).length)} of ${count(pool.maxProcesses)}`,
    Waiting: count(sum(pool.classes, (owner) => owner.waiting)),
  };
  const cards = Object.entries(figures).map(
    ([name, text]) => `<div>${element('dt', name)}${element('dd', text)}</div>`,
  );
  return `<dl>${cards.join('')}</dl>`;
}

function classSection(owner: ClassStatus, spawnScoreLimit: number): string {
  const facts = [
    owner.serverName,
    ...(owner.user === null ? [] : [`user ${owner.user}`]),
    `${owner.processes.length} of ${owner.maxProcesses} processes`,
    `${owner.waiting} waiting`,
    `spawn score ${owner.spawnScore} (limit ${spawnScoreLimit})`,
  ];
  const heading = element('h3', owner.command) + element('p', facts.join(' · '));
  return `<section>${heading}\n${table(PROCESS_COLUMNS, owner.processes)}</section>`;
}

export function formatPage(report: StatusReport, serverName: string, refreshSeconds: string | undefined): string {
  const { pool } = report;
  const facts = [
    `fcgidd ${report.version}`,
    `pid ${report.pid}`,
    `config ${report.generation + 1} loaded ${timeOf(report.configLoadedAt)}`,
    `load ${report.loadAverage.map((load) => load.toFixed(2)).join(' ')}`,
    `as of ${timeOf(report.time)}`,
  ];
  const classes = pool.classes.map((owner) => classSection(owner, pool.spawnScoreLimit));
  return `<!DOCTYPE html>
<html lang="en"><head><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
${refreshSeconds ? `<meta http-equiv="refresh" content="${Number(refreshSeconds)}">` : ''}
${element('title', `${serverName}: fcgidd status`)}<link rel="icon" href="data:,"><style>${STYLE}</style></head><body>
${element('h1', `Server Status for ${serverName}`)}
${element('p', facts.join(' · '))}
<p><a href="?refresh=0">Stop refreshing</a> &middot; <a href="?json">JSON</a> &middot; <a href="?auto">Text</a> &middot; <a href="?metrics">Prometheus</a></p>
${summary(report)}
<h2>The last ${HISTORY_MS / 60_000} minutes</h2>
${formatPlots(report.history)}
<h2>Sites</h2>
${sitesSection(report)}
<h2>Applications</h2>
${classes.join('\n') || '<p>No application is running.</p>'}
${report.proxied.length > 0 ? `<h2>With a proxy backend</h2><section>${table(PROXIED_COLUMNS, report.proxied)}</section>` : ''}
<h2>Recent exits</h2>
${element('p', `${count(pool.starts)} started, ${count(pool.healthyExits)} retired, ${count(pool.failedExits)} failed`)}
${pool.recentExits.length > 0 ? `<section>${table(EXIT_COLUMNS, pool.recentExits)}</section>` : ''}
<h2>Workers</h2>
<section>${table(WORKER_COLUMNS, report.workers)}</section>
</body></html>
`;
}
