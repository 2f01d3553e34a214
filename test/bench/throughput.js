import { fetchWhole } from '../support/client.js';
import { interleaved, judge, median, medianRatio, printTable, sharedOutMegabytes, wrk } from './measure.js';
import { CONTESTANTS } from './servers.js';

const WARM_UP_SECONDS = 8;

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

export async function checkAnswer(server, path, expected, host = 'main.test') {
  const { status, text } = await fetchWhole(server.port, path, { headers: { host } });
  if (status !== 200 || !text.includes(expected))
    throw new Error(`${server.name} answers ${path} with ${status}: ${text.slice(0, 300)}`);
}

const p99Of = (runs) => median(runs.map(({ p99 }) => p99));
const errorsOf = (runs) => runs.reduce((sum, { errors }) => sum + errors, 0);

function report(title, names, results, memory) {
  const rows = results.map((runs, index) => [
    names[index],
    median(runs.map(({ rate }) => rate)).toFixed(0),
    medianRatio(runs, results[1]).toFixed(2),
    p99Of(runs).toFixed(1),
    errorsOf(runs),
    memory[index].toFixed(0),
  ]);
  printTable(title, [['server', 'requests/s', 'x Apache', 'p99 ms', 'errors', 'MB'], ...rows]);
  judge('no error', errorsOf(results[0]) === 0, errorsOf(results[0]));
}

export const steadyLoad =
  ({ title, path, expected = 'hello', ratio, p99Under, prepare }) =>
  async (site, { rounds, seconds }) => {
    await prepare?.(site);
    const servers = await Promise.all(CONTESTANTS.map((start) => start(site)));
    try {
      for (const server of servers) {
        await checkAnswer(server, path, expected);
        await wrk(server.port, path, { seconds: WARM_UP_SECONDS });
      }
      const results = await interleaved(servers, rounds, ({ port }) => wrk(port, path, { seconds }));
      for (const server of servers) await checkAnswer(server, path, expected);
      report(
        title,
        servers.map(({ name }) => name),
        results,
        servers.map((server) => sharedOutMegabytes(server.ownProcesses())),
      );
      const measured = medianRatio(results[0], results[1]);
      judge(`${ratio}x Apache`, measured >= ratio, `${measured.toFixed(2)}x`);
      if (p99Under)
        judge(`p99 under ${p99Under} ms`, p99Of(results[0]) < p99Under, `${p99Of(results[0]).toFixed(1)} ms`);
    } finally {
      await Promise.all(servers.map((server) => server.stop()));
    }
  };

export async function coldStart(site, { rounds }) {
  const results = await interleaved(CONTESTANTS, Math.min(rounds, 3), async (start) => {
    const server = await start(site);
    try {
      const result = await wrk(server.port, '/slow.php', { seconds: 10, connections: 64 });
      await checkAnswer(server, '/slow.php', 'hello');
      return { ...result, name: server.name, memory: sharedOutMegabytes(server.ownProcesses()) };
    } finally {
      await server.stop();
    }
  });
  report(
    'Cold start, 64 clients, a 50 ms page, 10 s',
    results.map(([{ name }]) => name),
    results,
    results.map(([{ memory }]) => memory),
  );
  const share = p99Of(results[0]) / p99Of(results[1]);
  judge("p99 at most a fifth of Apache's", share <= 0.2, share.toFixed(3));
}
