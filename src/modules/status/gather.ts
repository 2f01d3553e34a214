// The supervisor's part: one report from every worker and the pool.

import { loadavg } from 'node:os';
import { takeSnapshot } from '../../pool/snapshot.ts';
import { systemClock } from '../../support/clock.ts';
import type { Link } from '../../support/link.ts';
import { residentBytesOf } from '../../support/process-info.ts';
import { VERSION } from '../../support/version.ts';
import type { Supervision } from '../module.ts';
import { History, SAMPLE_EVERY_MS } from './history.ts';
import { formatMetrics } from './metrics.ts';
import {
  askFiguresTopic,
  metricsTopic,
  NO_TOTALS,
  type ProxiedRequest,
  type SiteCounts,
  type StatusReport,
  siteCountsTopic,
  statusTopic,
  sum,
  type Totals,
  tellFiguresTopic,
  type WorkerFigures,
  type WorkerStatus,
} from './report.ts';

/** A worker that is slower is shown as unresponsive, rather than holding up the page. */
const ANSWER_PATIENCE_MS = 1000;

/** These belong to the process and not to a config, so a reload leaves them as they are. */
const totals: Totals = { ...NO_TOTALS };
const sites = new Map<string, SiteCounts>();
const history = new History(Date.now());
const lastHeard = new WeakMap<Link, WorkerFigures>();

/** Adds what is new. An answer and a message can overtake each other, so no count is taken back. */
function hear(link: Link, figures: WorkerFigures): void {
  const counted = { ...(lastHeard.get(link)?.totals ?? NO_TOTALS) };
  for (const name of Object.keys(totals) as (keyof Totals)[]) {
    const increase = figures.totals[name] - counted[name];
    if (!(increase > 0)) continue;
    totals[name] += increase;
    counted[name] += increase;
  }
  lastHeard.set(link, { ...figures, totals: counted });
}

function addSiteCounts(added: readonly [string, SiteCounts][]): void {
  for (const [name, { requests, status4xx, status5xx }] of added) {
    const site = sites.get(name) ?? { requests: 0, status4xx: 0, status5xx: 0 };
    site.requests += requests;
    site.status4xx += status4xx;
    site.status5xx += status5xx;
    sites.set(name, site);
  }
}

async function takeSample({ broker }: Supervision): Promise<void> {
  const waiting = broker.pool.classes.size > 0 ? [...(await broker.askWorkers()).waiting.values()] : [];
  history.add(Date.now(), totals, sum(waiting, Number));
}

async function askWorker(
  { pid, generation, link }: ReturnType<Supervision['allWorkers']>[0],
  proxied: ProxiedRequest[],
): Promise<WorkerStatus> {
  const answer = await link.call(askFiguresTopic, null, ANSWER_PATIENCE_MS).catch(() => undefined);
  if (answer) hear(link, answer);
  proxied.push(...(answer?.proxied ?? []));
  const { connections = 0, activeRequests = 0, ageSeconds = 0, totals: own = NO_TOTALS } = lastHeard.get(link) ?? {};
  const state = answer?.state ?? 'unresponsive';
  const memoryBytes = residentBytesOf(pid) ?? null;
  return { pid, generation, state, ageSeconds, connections, activeRequests, requests: own.requests, memoryBytes };
}

async function gather(supervision: Supervision): Promise<StatusReport> {
  const { broker } = supervision;
  const proxied: ProxiedRequest[] = [];
  const [leases, workers] = await Promise.all([
    broker.askWorkers(),
    Promise.all(supervision.allWorkers().map((worker) => askWorker(worker, proxied))),
  ]);
  const snapshot = takeSnapshot(broker.pool, leases, systemClock.now());
  const classes = snapshot.classes.map((owner) => ({
    ...owner,
    processes: owner.processes.map((one) => ({ ...one, memoryBytes: residentBytesOf(one.pid) ?? null })),
  }));
  return {
    version: VERSION,
    pid: process.pid,
    time: Date.now(),
    startedAt: supervision.serverStartedAt,
    configLoadedAt: supervision.startedAt,
    generation: supervision.generation,
    loadAverage: loadavg(),
    totals: { ...totals },
    sites: Array.from(sites, ([serverName, counts]) => ({ serverName, ...counts })).sort(
      (one, other) => other.requests - one.requests,
    ),
    proxied: proxied.sort((one, other) => other.ageSeconds - one.ageSeconds),
    history: history.samples,
    // One that exited while it was being asked, as after a reload, is gone and not unresponsive.
    workers: workers.filter(({ state, memoryBytes }) => state !== 'unresponsive' || memoryBytes !== null),
    pool: { ...snapshot, spawnScoreLimit: broker.pool.rules.score.limit, classes },
  };
}

export function superviseStatus(supervision: Supervision): void {
  // Requests that come while a report is made share it, so a flood of them costs the supervisor little.
  let underway: Promise<StatusReport> | undefined;
  const report = (): Promise<StatusReport> => {
    underway ??= gather(supervision).finally(() => {
      underway = undefined;
    });
    return underway;
  };
  supervision.onActive(() => {
    if (!supervision.config.hasModule('status')) return;
    const timer = setInterval(() => void takeSample(supervision), SAMPLE_EVERY_MS).unref();
    supervision.onReplaced(() => clearInterval(timer));
  });
  supervision.onWorker((link) => {
    link.on(tellFiguresTopic, (figures) => hear(link, figures));
    link.on(siteCountsTopic, addSiteCounts);
    link.on(statusTopic, report);
    link.on(metricsTopic, () => report().then(formatMetrics));
  });
}
