import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { fetchWhole, freePort, rawConnection, statusesIn, until } from '../support/client.js';
import { peakMegabytes, residentMegabytes } from '../support/processes.js';
import { CLI, PROJECT, runCli } from '../support/site.js';
import { interleaved, judge, median, medianRatio, printTable, wrk } from './measure.js';
import { SHARED_CONFIG, startFcgidd } from './servers.js';
import { checkAnswer } from './throughput.js';

const virtualHost = (number) => `<VirtualHost *>
  ServerName site${number}.test
  ServerAlias www.site${number}.test *.cdn${number}.test
  DocumentRoot @ROOT@/www
  SetEnv SITE ${number}
  FcgidInitialEnv SITE ${number}
  <Directory @ROOT@/sites/${number}>
    AllowOverride All
    Require all granted
  </Directory>
</VirtualHost>
`;

async function secondsFor(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

async function medianSeconds(count, measure) {
  const [results] = await interleaved([measure], count, (one) => one());
  return median(results);
}

export async function manyHosts(site, { rounds, seconds }) {
  const sizes = [];
  for (const count of [1, 2000, 20_000]) {
    const file = `hosts-${count}.conf`;
    site.write({
      [file]: SHARED_CONFIG + Array.from({ length: count }, (_, index) => virtualHost(index + 1)).join(''),
    });
    const check = () => {
      const { status, stderr } = runCli(['-t', '-f', site.path(file)], { env: { PORT: '8080', NAME: 'check' } });
      if (status !== 0) throw new Error(stderr);
    };
    sizes.push({
      count,
      file,
      host: `site${count}.test`,
      checkSeconds: await medianSeconds(3, () => secondsFor(check)),
    });
  }
  try {
    for (const size of sizes) {
      size.server = await startFcgidd(site, size.file);
      await checkAnswer(size.server, '/hello.php', 'hello', { host: size.host });
      await wrk(size.server.port, '/hello.php', { seconds: 4, host: size.host });
    }
    const results = await interleaved(sizes, rounds, ({ server, host }) =>
      wrk(server.port, '/hello.php', { seconds, host }),
    );
    for (const size of sizes)
      size.megabytes = size.server.ownProcesses().reduce((sum, pid) => sum + residentMegabytes(pid), 0);
    const rows = sizes.map(({ count, checkSeconds, megabytes }, index) => [
      count,
      checkSeconds.toFixed(2),
      medianRatio(results[index], results[0]).toFixed(2),
      megabytes.toFixed(0),
    ]);
    printTable('Virtual hosts, asking the last one for the trivial PHP page', [
      ['hosts', '-t seconds', 'x one host', 'resident MB'],
      ...rows,
    ]);
    const [, some, many] = sizes;
    judge('-t on 2,000 under 2 s', some.checkSeconds < 2, `${some.checkSeconds.toFixed(2)} s`);
    judge('rate within 10% of one host', medianRatio(results[1], results[0]) >= 0.9, `${rows[1][2]}x`);
    for (const cost of ['checkSeconds', 'megabytes']) {
      judge(
        `20,000 cost at most ten times 2,000 (${cost})`,
        many[cost] <= 10 * some[cost],
        `${(many[cost] / some[cost]).toFixed(1)}x`,
      );
    }
  } finally {
    await Promise.all(sizes.map(({ server }) => server?.stop()));
  }
}

async function holdIdleConnections(server) {
  const connections = [];
  while (connections.length < 5000) {
    const batch = await Promise.all(
      Array.from({ length: 100 }, () => rawConnection(server.port, 'GET /4k.txt HTTP/1.1\r\nHost: main.test\r\n\r\n')),
    );
    await until(() => batch.every(({ received }) => received.length > 4096));
    connections.push(...batch);
  }
  if (connections.some(({ socket }) => socket.destroyed)) throw new Error('an idle connection was closed');
  for (const { socket } of connections) socket.destroy();
}

async function uploadGigabyte(server) {
  const body = Readable.from(Array(1024).fill(Buffer.alloc(1024 ** 2)), { objectMode: false });
  const { text } = await fetchWhole(server.port, '/count.php', { method: 'PUT', body });
  if (text !== String(1024 ** 3)) throw new Error(`the upload was answered with ${text}`);
}

export async function memory(site) {
  site.write({
    'memory.conf': `${SHARED_CONFIG}KeepAliveTimeout 120\nFcgidMaxRequestLen ${1024 ** 3}\n`,
    'www/count.php':
      '<?php $in = fopen("php://input", "r"); $total = 0; while (!feof($in)) $total += strlen(fread($in, 65536)); echo $total;',
  });
  console.log('\nPeak resident memory of a worker');
  for (const [title, strain] of [
    ['5,000 idle connections', holdIdleConnections],
    ['a 1 GB upload', uploadGigabyte],
  ]) {
    const server = await startFcgidd(site, 'memory.conf');
    try {
      await strain(server);
      const peak = Math.max(...server.workers().map(peakMegabytes));
      judge(`${title}, under 150 MB`, peak < 150, `${peak.toFixed(0)} MB`);
    } finally {
      await server.stop();
    }
  }
}

/** Over a bare socket: an HTTP client, made anew a hundred times a second, would take CPU from the start it is timing. */
async function isAnswered(port, path) {
  const connection = await rawConnection(port, `GET ${path} HTTP/1.0\r\n\r\n`).catch(() => undefined);
  return connection && statusesIn(await connection.closed)[0] === 200;
}

export async function startUp(site) {
  cpSync(join(PROJECT, 'conf'), site.path('conf'), { recursive: true });
  const timeToAnswer = (path) => async () => {
    const port = await freePort();
    let server;
    const seconds = await secondsFor(() => {
      server = spawn(process.execPath, [CLI, '-f', site.path('conf/httpd.conf'), '-D', `PORT=${port}`], {
        stdio: 'ignore',
      });
      return until(() => isAnswered(port, path));
    });
    server.kill();
    await once(server, 'exit');
    return seconds;
  };
  console.log('\nStart to first answer on the demo config');
  for (const [what, path] of [
    ['its page', '/'],
    ['its application', '/app'],
  ]) {
    const seconds = await medianSeconds(7, timeToAnswer(path));
    judge(`${what}, under 1 s`, seconds < 1, `${seconds.toFixed(2)} s`);
  }
}
