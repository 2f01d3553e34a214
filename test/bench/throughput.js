import { once } from 'node:events';
import { statSync, truncateSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { until } from '../support/client.js';
import {
  h2load,
  headersFor,
  interleaved,
  judge,
  median,
  medianRatio,
  printTable,
  sharedOutMegabytes,
  withCpuTime,
  wrk,
} from './measure.js';
import { CONTESTANTS } from './servers.js';

export const PAGES = {
  'www/hello.php': '<?php echo "hello\\n";',
  'www/slow.php': '<?php usleep(50000); echo "hello\\n";',
  'www/4k.txt': 'hello\n'.padEnd(4096, 'x'),
  'www/blog/index.php': '<?php echo "hello\\n";',
  'www/blog/.htaccess': String.raw`RewriteEngine On
RewriteRule .* - [E=HTTP_AUTHORIZATION:%{HTTP:Authorization}]
RewriteBase /blog/
RewriteRule ^index\.php$ - [L]
RewriteCond %{REQUEST_FILENAME} !-f
RewriteCond %{REQUEST_FILENAME} !-d
RewriteRule . /blog/index.php [L]
`,
};

/** A rate means nothing unless the server does the work. `request` may have host, form, tls, agent, and the encoding to expect. */
export async function checkAnswer(server, path, expected, { form, tls, encoding, agent = false, ...request } = {}) {
  const target = {
    host: '127.0.0.1',
    port: tls ? server.tlsPort : server.port,
    path,
    agent,
    rejectUnauthorized: false,
  };
  const options = { ...target, method: form ? 'POST' : 'GET', headers: headersFor({ ...request, form }) };
  const [response] = await once((tls ? https : http).request(options).end(form), 'response');
  const { statusCode: status, headers } = response;
  const bytes = await buffer(response);
  const text = (headers['content-encoding'] === 'gzip' ? gunzipSync(bytes) : bytes).toString();
  if (status !== 200 || headers['content-encoding'] !== encoding || !text.includes(expected))
    throw new Error(
      `${server.name} answers ${path} with ${status}, encoding ${headers['content-encoding']}: ${text.slice(0, 300)}`,
    );
}

async function measure(server, workload, seconds) {
  const { path, tls, h2 } = workload;
  truncateSync(server.accessLog);
  const load = () => (h2 ? h2load : wrk)(tls ? server.tlsPort : server.port, path, { ...workload, seconds });
  const result = await withCpuTime(server, load);
  if (result.requests > 0) await until(() => statSync(server.accessLog).size > 0, `${server.name} to log`);
  return result;
}

const medianOf = (runs, figure) => median(runs.map((run) => run[figure]));
const errorsOf = (runs) => runs.reduce((sum, { errors }) => sum + errors, 0);
const shown = (number, digits) => (Number.isFinite(number) ? number.toFixed(digits) : '-');
const ratioOf = (runs, baseline) => runs && baseline && medianRatio(runs, baseline);

/** A row for each workload that has a floor against Apache, for the table that ends a run. */
export const summary = [];

/** `results` and `megabytes` are in the order of `names`. Gives the runs by name. */
function report(title, names, results, megabytes) {
  const byName = Object.fromEntries(names.map((name, index) => [name, results[index]]));
  const rows = results.map((runs, index) => [
    names[index],
    shown(medianOf(runs, 'rate'), 0),
    shown(ratioOf(runs, byName.apache), 2),
    shown(medianOf(runs, 'p99'), 1),
    shown(medianOf(runs, 'cpu'), 0),
    errorsOf(runs),
    shown(megabytes[index], 0),
  ]);
  printTable(title, [['server', 'requests/s', 'x Apache', 'p99 ms', 'CPU µs/request', 'errors', 'MB'], ...rows]);
  if (byName.fcgidd) judge('no error', errorsOf(byName.fcgidd) === 0, errorsOf(byName.fcgidd));
  return byName;
}

function judgeFloors({ title, ratio, p99Under }, { fcgidd, apache, nginx }) {
  if (!fcgidd) return;
  const [measured, p99] = [ratioOf(fcgidd, apache), medianOf(fcgidd, 'p99')];
  if (apache) judge(`${ratio}x Apache`, measured >= ratio, `${shown(measured, 2)}x`);
  if (p99Under) judge(`p99 under ${p99Under} ms`, p99 < p99Under, `${shown(p99, 1)} ms`);
  const figures = [shown(measured, 2), ratio, shown(ratioOf(fcgidd, nginx), 2), shown(medianOf(fcgidd, 'cpu'), 0)];
  summary.push([title, shown(medianOf(fcgidd, 'rate'), 0), ...figures]);
}

export const steadyLoad =
  (workload) =>
  async (site, { servers: names, rounds, seconds, warmUp }) => {
    const { title, path, expected = 'hello', prepare, startBackend } = workload;
    await prepare?.(site);
    const backend = await startBackend?.(site);
    const servers = [];
    try {
      for (const name of names) servers.push(await CONTESTANTS[name](site, workload));
      for (const server of servers) {
        await checkAnswer(server, path, expected, workload);
        if (warmUp > 0) await measure(server, workload, warmUp);
      }
      const results = await interleaved(servers, rounds, (server) => measure(server, workload, seconds));
      for (const server of servers) await checkAnswer(server, path, expected, workload);
      const megabytes = servers.map((server) => sharedOutMegabytes(server.ownProcesses()));
      judgeFloors(workload, report(title, names, results, megabytes));
    } finally {
      await Promise.all([...servers, backend].map((server) => server?.stop()));
    }
  };

export async function coldStart(site, { servers: names, rounds }) {
  const results = await interleaved(names, Math.min(rounds, 3), async (name) => {
    const server = await CONTESTANTS[name](site);
    try {
      const result = await withCpuTime(server, () => wrk(server.port, '/slow.php', { seconds: 10, connections: 64 }));
      await checkAnswer(server, '/slow.php', 'hello');
      return { ...result, megabytes: sharedOutMegabytes(server.ownProcesses()) };
    } finally {
      await server.stop();
    }
  });
  const megabytes = results.map((runs) => medianOf(runs, 'megabytes'));
  const { fcgidd, apache } = report('Cold start, 64 clients, a 50 ms page, 10 s', names, results, megabytes);
  if (!fcgidd || !apache) return;
  const share = medianOf(fcgidd, 'p99') / medianOf(apache, 'p99');
  judge("p99 at most a fifth of Apache's", share <= 0.2, share.toFixed(3));
}
