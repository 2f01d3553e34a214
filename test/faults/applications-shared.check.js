// What one site's applications and visitors can do to another site. Judged by outcome and by the order of answers.
import { spawn } from 'node:child_process';
import t from 'tap';
import { until } from '../support/client.js';
import { debian, needs } from '../support/requirements.js';
import { PHP, startSite } from '../support/site.js';

const HOSTS = ['busy', 'quiet'].map((name) => `<VirtualHost *>\nServerName ${name}.test\n</VirtualHost>\n`).join('');
const on = (name) => ({ headers: { host: `${name}.test` } });
const LARGE_BYTES = 32 * 1024 * 1024;

const FILES = {
  'logs/started': { content: '', mode: 0o666 },
  'www/pid.php': '<?php echo getmypid();',
  'www/slow.php': `<?php file_put_contents('@ROOT@/logs/started', "$_GET[id]\\n", FILE_APPEND);
    while (!file_exists("@ROOT@/logs/go$_GET[id]") && !file_exists('@ROOT@/logs/go')) usleep(10000);`,
  'www/large.php': `<?php for ($n = 0; $n < ${LARGE_BYTES / 1024}; $n++) echo str_repeat('x', 1024);
    file_put_contents('@ROOT@/logs/started', "large\\n", FILE_APPEND);`,
};
const startedIn = (site) => site.read('logs/started').split('\n').filter(Boolean);
const startFull = (t) => startSite(t, { conf: `${PHP}FcgidMaxProcesses 4\nFcgiddWorkers 1\n${HOSTS}`, files: FILES });
const sendSlow = (site) => Array.from({ length: 60 }, (_, id) => site.status(`/slow.php?id=${id}`, on('busy')));

async function lengthOf(stream) {
  let length = 0;
  for await (const chunk of stream) length += chunk.length;
  return length;
}

t.test(
  '60 slow requests at FcgidMaxProcesses do not cost a quiet site its running application',
  needs('php'),
  async (t) => {
    const site = await startFull(t);
    const { text: pid } = await site.get('/pid.php', on('quiet'));
    const slow = sendSlow(site);
    await site.logged(/FcgidMaxProcesses 4 \(\S+\) is reached, and busy\.test holds 3 of the places/);
    t.equal((await site.get('/pid.php', on('quiet'))).text, pid, 'it is answered before any of the 60');
    site.write({ 'logs/go': '' });
    t.same(new Set(await Promise.all(slow)), new Set([200]));
  },
);

t.test(
  'a quiet site with no process gets the first place that comes free, ahead of 56 that wait',
  needs('php'),
  async (t) => {
    const site = await startFull(t);
    const slow = sendSlow(site);
    await until(() => startedIn(site).length === 4);
    const quiet = site.status('/pid.php', on('quiet'));
    // Once a later request has been answered, the earlier one has queued.
    await site.status('/absent', on('quiet'));
    site.write({ [`logs/go${startedIn(site)[0]}`]: '' });
    t.equal(await quiet, 200);
    site.write({ 'logs/go': '' });
    t.same(new Set(await Promise.all(slow)), new Set([200]));
  },
);

t.test('visitors who download slowly hold no process, and get the whole reply', needs('php'), async (t) => {
  const site = await startSite(t, { conf: `${PHP}FcgidMaxProcesses 1\n${HOSTS}`, files: FILES });
  const stalled = [];
  for (let count = 0; count < 4; count++) stalled.push(await site.open('/large.php', on('busy')));
  t.equal(await site.status('/pid.php', on('quiet')), 200, 'it is answered before any download has been read');
  t.same(await Promise.all(stalled.map(({ stream }) => lengthOf(stream))), Array(4).fill(LARGE_BYTES));
});

t.test('visitors who download slowly hold no process of a proxied FastCGI server', needs('php'), async (t) => {
  const site = await startSite(t, {
    conf: 'ProxyFCGIBackendType GENERIC\nProxyPass /app/ fcgi://127.0.0.1:@PORT2@@ROOT@/www/',
    files: FILES,
  });
  const server = spawn('php-cgi', ['-b', `127.0.0.1:${site.port2}`], { stdio: 'ignore' });
  t.teardown(() => server.kill('SIGKILL'));
  await until(async () => (await site.status('/app/pid.php')) === 200);
  const { stream } = await site.open('/app/large.php');
  t.equal(await site.status('/app/pid.php'), 200);
  t.equal(await lengthOf(stream), LARGE_BYTES);
});

for (const [name, options, reason] of [
  ['cannot be made', { env: { TMPDIR: '/nonexistent' } }, /ENOENT/],
  ['cannot grow', { wrapper: ['prlimit', '--fsize=3000000'] }, /disk is full|EFBIG/],
]) {
  const tools = needs('php', debian('util-linux', 'command -v prlimit'));
  t.test(`when the spool file ${name}, the program waits for its client and nothing is lost`, tools, async (t) => {
    const site = await startSite(t, { conf: PHP, files: FILES, ...options });
    const { stream } = await site.open('/large.php');
    t.match((await site.logged(/program waits for the client: .*/))[0], reason);
    t.same(startedIn(site), []);
    t.equal(await lengthOf(stream), LARGE_BYTES);
  });
}

t.test(
  'a flood of uploads whose clients hang up is bounded, and only its own site is refused',
  needs('php'),
  async (t) => {
    const site = await startSite(t, {
      conf: `${PHP}FcgidMaxProcessesPerClass 1\nFcgidMaxRequestLen 300000\nFcgiddWorkers 1\n${HOSTS}`,
      files: FILES,
    });
    const body = 'x'.repeat(270_000);
    const upload = `POST /slow.php?id=0 HTTP/1.1\r\nHost: busy.test\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
    for (let count = 0; count < 520; count++) (await site.connect(upload)).socket.end();
    await site.logged(/the open requests of its site hold 128 MB/);
    t.equal(await site.status('/pid.php', { ...on('quiet'), method: 'POST', body }), 200);
    site.write({ 'logs/go': '' });
    await until(async () => (await site.status('/pid.php', { ...on('busy'), method: 'POST', body })) === 200);
  },
);
