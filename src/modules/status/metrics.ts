import { type ClassStatus, type StatusReport, sum } from './report.ts';

type Sample = [labels: Record<string, string>, value: number];

const only = (value: number): Sample[] => [[{}, value]];

/** A process that takes several requests at once has a row for each. */
function memoryOf({ processes }: ClassStatus): number {
  return sum([...new Map(processes.map(({ pid, memoryBytes }) => [pid, memoryBytes ?? 0])).values()], Number);
}

/** Prometheus's text format. No label holds a pid or a URL, so the number of series stays bounded. */
export async function formatMetrics({ totals, workers, pool, ...server }: StatusReport): Promise<string> {
  const { Counter, Gauge, Registry } = await import('prom-client');
  const registry = new Registry();
  const declare = (name: string, help: string, samples: Sample[]) => ({
    name: `fcgidd_${name}`,
    help,
    labelNames: Object.keys(samples[0]?.[0] ?? {}),
    registers: [registry],
  });
  const counter = (name: string, help: string, samples: Sample[]): void => {
    const metric = new Counter(declare(name, help, samples));
    for (const [labels, value] of samples) metric.inc(labels, value);
  };
  // Classes that differ only in user, environment or config have the same labels, and add up.
  const gauge = (name: string, help: string, samples: Sample[]): void => {
    // Told of no labels, the library would make up a series without any.
    if (samples.length === 0) return;
    const metric = new Gauge(declare(name, help, samples));
    for (const [labels, value] of samples) metric.inc(labels, value);
  };
  const perClass = (value: (owner: ClassStatus) => number, more = {}): Sample[] =>
    pool.classes.map((owner) => [{ command: owner.command, server_name: owner.serverName, ...more }, value(owner)]);

  gauge('build_info', 'The version of the server.', [[{ version: server.version }, 1]]);
  gauge('start_time_seconds', 'When the server started.', only(server.startedAt / 1000));
  gauge('config_load_time_seconds', 'When the config in use was loaded.', only(server.configLoadedAt / 1000));
  counter('requests_total', 'Requests that are over, answered or not.', only(totals.requests));
  counter(
    'responses_total',
    'Responses, by the class of their status.',
    (['2xx', '3xx', '4xx', '5xx'] as const).map((code) => [{ code }, totals[`status${code}`]]),
  );
  counter('response_body_bytes_total', 'Bytes of response bodies.', only(totals.bodyBytes));
  counter('request_duration_seconds_total', 'Time spent on requests.', only(totals.durationMs / 1000));
  gauge('requests_in_flight', 'Requests being served.', only(sum(workers, (one) => one.activeRequests)));
  gauge('connections', 'Open client connections.', only(sum(workers, (one) => one.connections)));
  gauge(
    'workers',
    'Processes that serve HTTP, by state.',
    ['serving', 'replaced', 'stopping', 'unresponsive'].map((state) => [
      { state },
      workers.filter((one) => one.state === state).length,
    ]),
  );
  gauge('worker_memory_bytes', 'Resident memory of all workers.', only(sum(workers, (one) => one.memoryBytes ?? 0)));
  counter('worker_cpu_seconds_total', 'Processor time of the workers.', [
    [{ mode: 'user' }, totals.cpuUserMs / 1000],
    [{ mode: 'system' }, totals.cpuSystemMs / 1000],
  ]);
  gauge('max_processes', 'FcgidMaxProcesses.', only(pool.maxProcesses));
  counter('process_starts_total', 'Application processes started.', only(pool.starts));
  counter('process_exits_total', 'Application processes ended, by outcome.', [
    [{ outcome: 'healthy' }, pool.healthyExits],
    [{ outcome: 'failed' }, pool.failedExits],
  ]);
  gauge(
    'class_processes',
    'Application processes, by state.',
    ['ready', 'working', 'exiting'].flatMap((state) =>
      perClass(({ processes }) => processes.filter((one) => one.state === state).length, { state }),
    ),
  );
  const classGauges: [name: string, help: string, value: (owner: ClassStatus) => number][] = [
    ['max_processes', 'FcgidMaxProcessesPerClass.', (owner) => owner.maxProcesses],
    ['queue_length', 'Requests that wait for a process.', (owner) => owner.waiting],
    ['spawn_score', 'No process is started while this is above FcgidSpawnScoreUpLimit.', (owner) => owner.spawnScore],
    ['memory_bytes', 'Resident memory of the processes.', memoryOf],
  ];
  for (const [name, help, value] of classGauges) gauge(`class_${name}`, help, perClass(value));
  return registry.metrics();
}
