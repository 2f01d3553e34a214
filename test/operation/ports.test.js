// These tests listen on every address, so they run in a network of their own that has nothing but loopback.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { until } from '../support/client.js';
import { isAlive } from '../support/processes.js';
import { debian, needs } from '../support/requirements.js';
import { APP, FCGI, FIRST_LINE, Site, startSite } from '../support/site.js';

const FILES = { 'www/a.txt': 'a', 'www/app.fcgi': APP, 'logs/marks': { content: '', mode: 0o666 } };
const answerAt = (site, host) => site.status('/a.txt', { port: site.port2, host }).catch(({ code }) => code);
const answers = (site) => Promise.all(['127.0.0.2', '127.0.0.3'].map((host) => answerAt(site, host)));

async function movesBothWays(t) {
  const site = await startSite(t, { conf: `${FCGI}Listen 127.0.0.2:@PORT2@`, files: FILES });
  const running = site.get('/app.fcgi?mark=running&wait=go', { port: site.port2, host: '127.0.0.2' });
  await site.logged(/running/, 'logs/marks');
  for (const [listen, expected] of [
    ['@PORT2@', [200, 200]],
    ['0.0.0.0:@PORT2@', [200, 200]],
    ['127.0.0.3:@PORT2@', ['ECONNREFUSED', 200]],
  ]) {
    site.configure(`Listen ${listen}`);
    t.match(await site.reload(), 'is reloaded');
    t.same(await answers(site), expected, `Listen ${listen}`);
  }
  site.write({ 'logs/go': '' });
  t.equal((await running).status, 200, 'a request from before all that finishes');
}

async function movesBackOnFailure(t) {
  const site = await startSite(t, { conf: 'Listen 127.0.0.2:@PORT2@', files: FILES });
  const stranger = createServer().listen(site.port2, '127.0.0.4');
  t.teardown(() => stranger.close());
  await once(stranger, 'listening');
  site.configure('Listen @PORT2@');
  t.match(await site.reload(), /old config keeps serving.*cannot listen on \*:\d+ \(EADDRINUSE\)/);
  t.same(await answers(site), [200, 'ECONNREFUSED']);

  const workers = site.workers();
  for (const worker of workers) process.kill(worker, 'SIGKILL');
  await until(() => !workers.some(isAlive));
  t.same(await answers(site), [200, 'ECONNREFUSED'], 'also through the workers that replace these');
}

async function survivesStalledWorker(t) {
  const site = await startSite(t, { conf: 'FcgiddWorkerTimeout 0\nListen 127.0.0.2:@PORT2@', files: FILES });
  const [stalled] = site.workers();
  process.kill(stalled, 'SIGSTOP');
  t.match(await site.reload(), 'is reloaded');
  site.configure('Listen @PORT2@');
  t.match(await site.reload(), `old config keeps serving: worker ${stalled} does not close a port`);
  t.same(await answers(site), [200, 'ECONNREFUSED']);
  process.kill(stalled, 'SIGCONT');
  t.match(await site.reload(), 'is reloaded');
  t.same(await answers(site), [200, 200]);
}

async function refusesOverlap(t) {
  const site = await Site.create(t, { conf: 'Listen @PORT@' });
  const message = `httpd.conf:${FIRST_LINE}: cannot listen on both \\*:\\d+ and 127.0.0.1:\\d+ \\(.*httpd.conf:1\\)`;
  t.match(site.cli(), { status: 1, stderr: new RegExp(message) });
}

if (process.argv.includes('--isolated')) {
  t.test('Listen can move between * and one address of a port', movesBothWays);
  t.test('a move that fails gives the old config its port back', movesBackOnFailure);
  t.test('a stalled worker of an earlier config does not cost the port', survivesStalledWorker);
  t.test('two Listen lines that overlap are named', refusesOverlap);
} else {
  const command = [process.execPath, fileURLToPath(import.meta.url), '--isolated'];
  const namespace = debian('iproute2, and allow network namespaces', 'unshare --net ip link set lo up');
  const options = needs('root', namespace);
  t.spawn('unshare', ['--net', 'sh', '-c', 'ip link set lo up && exec "$@"', 'sh', ...command], options, 'isolated');
}
