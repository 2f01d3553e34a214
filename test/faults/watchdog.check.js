import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { until } from '../support/client.js';
import { isAlive } from '../support/processes.js';
import { APP, CLI, FCGI, Site } from '../support/site.js';

const TIMEOUT_SECONDS = 3;
const LONGER_THAN_TIMEOUT_MS = (TIMEOUT_SECONDS + 2) * 1000;
const TENANT = { headers: { host: 'tenant.test' } };

/** No config is known to freeze a worker, so this plants the fault: once these paths are decoded, it never returns. */
const PLANTED_FAULT = `const { includes } = String.prototype;
String.prototype.includes = function (...args) {
  if (String(this) === '/spin') for (;;);
  if (String(this) === '/block') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  return includes.apply(this, args);
};`;
const FREEZING_TARGETS = { 'an endless loop': '/sp%69n', 'a call that never returns': '/bl%6fck' };

async function startWatchedSite(t, conf = '') {
  const site = await Site.create(t, {
    conf: `${FCGI}FcgiddWorkers 1
FcgiddWorkerTimeout ${TIMEOUT_SECONDS}
FcgidMaxProcessesPerClass 1
${conf}
<VirtualHost *>
</VirtualHost>
<VirtualHost *>
  ServerName tenant.test
</VirtualHost>`,
    files: { 'www/app.fcgi': APP, 'www/page.txt': 'page', 'fault.cjs': PLANTED_FAULT },
  });
  return site.start({ command: [process.execPath, '--require', site.path('fault.cjs'), CLI] });
}

/** Resolves once the worker is stuck, which shows in that it leaves a request unanswered. */
async function freeze(site, target) {
  const connection = await site.connect(`GET ${target} HTTP/1.1\r\nHost: tenant.test\r\n\r\n`);
  await until(() =>
    site.get('/page.txt', { signal: AbortSignal.timeout(500) }).then(
      () => false,
      () => true,
    ),
  );
  return connection;
}

t.test('a stuck worker is replaced, its leases come back, and its request is named', async (t) => {
  const site = await startWatchedSite(t);
  for (const [fault, target] of Object.entries(FREEZING_TARGETS)) {
    const held = site.status(`/app.fcgi?mark=${target.length}&wait=never`).catch(() => 'lost');
    await site.logged(new RegExp(`^${target.length}$`, 'm'), 'logs/marks');
    const [worker] = site.workers();
    await freeze(site, target);
    t.equal(await site.status('/app.fcgi'), 200, `after ${fault}, the class's only place is free again`);
    t.equal(await held, 'lost');
    await until(() => !isAlive(worker));
    t.match(
      site.read('logs/error.log'),
      new RegExp(`worker ${worker} has not answered.* ${target} of the site tenant.test \\(.*httpd.conf:\\d+\\)`),
    );
  }
});

t.test('a worker that is stopped between requests is replaced, and no request is blamed', async (t) => {
  const site = await startWatchedSite(t);
  await site.get('/page.txt', TENANT);
  const [worker] = site.workers();
  process.kill(worker, 'SIGSTOP');
  t.equal(await site.status('/page.txt'), 200);
  t.match(site.read('logs/error.log'), new RegExp(`worker ${worker} has not answered.*no request is known`));
});

t.test('a suspension of the whole server costs no worker', async (t) => {
  const site = await startWatchedSite(t);
  const workers = site.workers();
  process.kill(-site.server.pid, 'SIGSTOP');
  await sleep(LONGER_THAN_TIMEOUT_MS);
  process.kill(site.server.pid, 'SIGCONT');
  await sleep(500);
  process.kill(-site.server.pid, 'SIGCONT');
  t.equal(await site.status('/app.fcgi?sleep=1500'), 200);
  t.same(site.workers(), workers);
});

t.test('a stuck old worker does not hold up a graceful stop', async (t) => {
  const site = await startWatchedSite(t);
  await freeze(site, '/bl%6fck');
  t.equal(await site.stop('SIGUSR2'), 0);
  t.match(site.read('logs/error.log'), '/bl%6fck of the site tenant.test');
});

t.test('a stuck worker does not outlive a supervisor that is killed', async (t) => {
  const site = await startWatchedSite(t, 'FcgiddWorkerTimeout 0');
  const [worker] = site.workers();
  t.teardown(() => isAlive(worker) && process.kill(worker, 'SIGKILL'));
  await freeze(site, '/bl%6fck');
  await site.stop('SIGKILL');
  await t.resolves(until(() => !isAlive(worker)));
});

t.test('an old worker finishes a long request, and then does not stay for a client that only trickles', async (t) => {
  const site = await startWatchedSite(t, 'Timeout 3\nRequestReadTimeout header=0\nFcgidIOTimeout 60');
  const [worker] = site.workers();
  const trickler = await site.connect('GET /page.txt HTTP/1.1\r\nX-Endless: ');
  const trickling = setInterval(() => trickler.socket.write('x'), 200);
  t.teardown(() => clearInterval(trickling));
  const long = site.status('/app.fcgi?mark=long&wait=gate');
  await site.logged(/long/, 'logs/marks');
  await site.reload();
  await sleep(7000);
  site.write({ 'logs/gate': '' });
  t.equal(await long, 200);
  await t.resolves(until(() => !isAlive(worker)));
  t.match(site.read('logs/error.log'), `old worker ${worker} has had no request to finish`);
});
