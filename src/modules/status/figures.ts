// A worker's part: counting, and telling the supervisor.
import type { Host } from '../../config/server-config.ts';
import { serverName } from '../../http/core-settings.ts';
import type { Request } from '../../http/request.ts';
import type { Runtime } from '../../http/runtime.ts';
import { toText } from '../../support/bytes.ts';
import { requestsWithBackends } from '../proxy/in-flight.ts';
import {
  askFiguresTopic,
  type ProxiedRequest,
  type SiteCounts,
  siteCountsTopic,
  tellFiguresTopic,
  type WorkerFigures,
} from './report.ts';

/** A worker that is killed takes with it what it has counted since it last told. */
const TELL_EVERY_MS = 1000;

const MAX_LISTED_PROXIED = 100;

const tally = { durationMs: 0, status2xx: 0, status3xx: 0, status4xx: 0, status5xx: 0 };
const untoldSites = new Map<Host, SiteCounts>();

export function countResponse({ status, exchange, host }: Request): void {
  let site = untoldSites.get(host);
  if (!site) {
    site = { requests: 0, status4xx: 0, status5xx: 0 };
    untoldSites.set(host, site);
  }
  site.requests++;
  tally.durationMs += Math.max(0, Date.now() - exchange.receivedAt);
  if (!exchange.started || status < 200) return;
  if (status < 300) tally.status2xx++;
  else if (status < 400) tally.status3xx++;
  else {
    const errors = status < 500 ? 'status4xx' : 'status5xx';
    tally[errors]++;
    site[errors]++;
  }
}

function figuresOf({ counters, state }: Runtime): WorkerFigures {
  const { requests, bodyBytes, connections, activeRequests } = counters;
  const { user, system } = process.cpuUsage();
  const cpu = { cpuUserMs: Math.floor(user / 1000), cpuSystemMs: Math.floor(system / 1000) };
  const totals = { requests, bodyBytes, ...cpu, ...tally };
  return { totals, connections, activeRequests, ageSeconds: Math.floor(process.uptime()), state };
}

function listProxied(runtime: Runtime): ProxiedRequest[] {
  return requestsWithBackends(runtime)
    .slice(0, MAX_LISTED_PROXIED)
    .map(({ exchange, backend }) => ({
      backend: toText(backend),
      ageSeconds: Math.floor((Date.now() - exchange.receivedAt) / 1000),
      activity: toText(exchange.describe()),
    }));
}

export function reportFigures(runtime: Runtime): void {
  const { supervisor, counters } = runtime;
  let toldRequests = 0;
  const tellSites = (): void => {
    if (untoldSites.size === 0) return;
    supervisor.send(
      siteCountsTopic,
      Array.from(untoldSites, ([{ settings }, counts]): [string, SiteCounts] => [
        toText(settings.get(serverName).name),
        counts,
      ]),
    );
    untoldSites.clear();
  };
  const tell = (): void => {
    tellSites();
    if (counters.requests !== toldRequests) supervisor.send(tellFiguresTopic, figuresOf(runtime));
    toldRequests = counters.requests;
  };
  supervisor.on(askFiguresTopic, () => {
    tellSites();
    return { ...figuresOf(runtime), proxied: listProxied(runtime) };
  });
  setInterval(tell, TELL_EVERY_MS).unref();
  // Node writes a short message to the channel at once, so this one still leaves.
  process.on('exit', tell);
}
