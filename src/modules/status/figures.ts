// A worker's part: counting, and telling the supervisor.
import type { Request } from '../../http/request.ts';
import type { Runtime } from '../../http/runtime.ts';
import { askFiguresTopic, tellFiguresTopic, type WorkerFigures } from './report.ts';

/** A worker that is killed takes with it what it has counted since it last told. */
const TELL_EVERY_MS = 1000;

const tally = { durationMs: 0, status2xx: 0, status3xx: 0, status4xx: 0, status5xx: 0 };

export function countResponse({ status, exchange }: Request): void {
  tally.durationMs += Math.max(0, Date.now() - exchange.receivedAt);
  if (!exchange.started || status < 200) return;
  if (status < 300) tally.status2xx++;
  else if (status < 400) tally.status3xx++;
  else if (status < 500) tally.status4xx++;
  else tally.status5xx++;
}

function figuresOf({ counters, state }: Runtime): WorkerFigures {
  const { requests, bodyBytes, connections, activeRequests } = counters;
  const { user, system } = process.cpuUsage();
  const cpu = { cpuUserMs: Math.floor(user / 1000), cpuSystemMs: Math.floor(system / 1000) };
  const totals = { requests, bodyBytes, ...cpu, ...tally };
  return { totals, connections, activeRequests, ageSeconds: Math.floor(process.uptime()), state };
}

export function reportFigures(runtime: Runtime): void {
  const { supervisor, counters } = runtime;
  let toldRequests = 0;
  const tell = (): void => {
    if (counters.requests !== toldRequests) supervisor.send(tellFiguresTopic, figuresOf(runtime));
    toldRequests = counters.requests;
  };
  supervisor.on(askFiguresTopic, () => figuresOf(runtime));
  setInterval(tell, TELL_EVERY_MS).unref();
  // Node writes a short message to the channel at once, so this one still leaves.
  process.on('exit', tell);
}
