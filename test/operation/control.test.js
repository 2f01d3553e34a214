import { spawn, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, renameSync } from 'node:fs';
import { open } from 'node:fs/promises';
import t from 'tap';
import { until } from '../support/client.js';
import { isAlive } from '../support/processes.js';
import { APP, FCGI, FIRST_LINE, Site, startSite } from '../support/site.js';

const FILES = { 'www/app.fcgi': APP, 'www/a.txt': 'a', 'logs/marks': { content: '', mode: 0o666 } };
const marked = (site, name) => site.logged(new RegExp(`^${name}$`, 'm'), 'logs/marks');
const isRefused = (site, port) =>
  site.get('/a.txt', { port }).then(
    () => false,
    (error) => error.code === 'ECONNREFUSED',
  );
const leftovers = (site) => readdirSync(site.path('run'), { recursive: true }).filter((name) => name !== 'fcgidsock');

t.test('a reload finishes running and queued requests on the old config, and replaces the processes', async (t) => {
  const conf = (release) =>
    `${FCGI}FcgidMaxProcessesPerClass 1\nFcgidInitialEnv RELEASE ${release}\nCustomLog logs/access.log %q\n`;
  const site = await startSite(t, { conf: conf(1), files: FILES });
  const running = site.get('/app.fcgi?mark=running&wait=go');
  await marked(site, 'running');
  const queued = await site.connect('GET /app.fcgi?queued HTTP/1.1\r\nHost: main.test\r\n\r\n');
  await site.get('/a.txt');
  const oldWorkers = site.workers();

  renameSync(site.path('logs/access.log'), site.path('logs/access.log.1'));
  site.configure(`${conf(2)}Listen 127.0.0.1:@PORT2@`);
  t.equal(site.cli('-k', 'graceful').status, 0);
  await site.logged(/is reloaded/);
  t.equal(
    (await site.get('/app.fcgi?new', { port: site.port2 })).json.env.RELEASE,
    '2',
    'the new config serves meanwhile, on its new port',
  );
  t.ok(await site.logged(/^\?new$/m, 'logs/access.log'), 'and has opened its logs anew');

  site.write({ 'logs/go': '' });
  const { pid, env } = (await running).json;
  t.equal(env.RELEASE, '1');
  t.match(await queued.closed, /^HTTP\/1.1 200.*Connection: close.*"RELEASE":"1"/s);
  await until(() => ![pid, ...oldWorkers].some(isAlive));

  site.configure(conf(3));
  t.equal(site.cli('-k', 'restart').status, 0);
  await until(() => isRefused(site, site.port2).catch(() => false));
  t.equal((await site.get('/app.fcgi')).json.env.RELEASE, '3');
});

t.test('a config that is broken, or cannot be put to use, leaves the old one serving', async (t) => {
  const site = await startSite(t, { conf: FCGI, files: FILES });
  const other = await startSite(t);
  const { pid } = (await site.get('/app.fcgi')).json;
  site.configure('FcgidIOTimeout 5m');
  t.match(site.cli('-k', 'graceful'), { status: 1, stderr: /FcgidIOTimeout takes a whole number/ });
  t.match(
    await site.reload(),
    new RegExp(`httpd.conf:${FIRST_LINE}: error: FcgidIOTimeout.*old config keeps serving`, 's'),
  );
  site.configure(`Listen 127.0.0.1:@PORT2@\nListen 127.0.0.1:${other.port}`);
  t.match(await site.reload(), /old config keeps serving.*EADDRINUSE/);
  site.configure('CustomLog logs %r');
  t.match(await site.reload(), /old config keeps serving.*cannot open the log/);
  t.equal((await site.get('/app.fcgi')).json.pid, pid);

  const [worker] = site.workers();
  process.kill(worker, 'SIGKILL');
  await until(() => !isAlive(worker) && site.workers().length === 2);
  t.ok(
    await site.logged(/worker \d+ was killed by SIGKILL, and is replaced/),
    'a worker is replaced without reading the files',
  );
  site.configure('Nonsense');
  t.equal(site.cli('-k', 'stop').status, 0, 'and the server can still be stopped');
  t.same(await site.exited, [0, null]);
});

t.test("SIGUSR1 while the config is being read does not open Node's debugger", async (t) => {
  const site = await Site.create(t, { conf: 'TypesConfig types' });
  spawnSync('mkfifo', [site.path('types')]);
  const started = site.start();
  // This returns once the server has opened the other end.
  const pipe = await open(site.path('types'), 'w');
  site.server.kill('SIGUSR1');
  site.write({ types: null });
  site.write({ types: '' });
  await pipe.close();
  await started;
  t.notMatch(site.output, /debugger|inspector/i);
});

t.test('Listen can move to another address on the same port', async (t) => {
  const site = await startSite(t, { conf: 'Listen 127.0.0.2:@PORT2@', files: FILES });
  site.configure('Listen 127.0.0.3:@PORT2@');
  t.match(await site.reload(), 'is reloaded');
  t.equal(await site.status('/a.txt', { port: site.port2, host: '127.0.0.3' }), 200);
});

for (const how of ['-k', 'SIGWINCH']) {
  t.test(`a graceful stop by ${how} closes the port, and lets the running request finish`, async (t) => {
    const site = await startSite(t, { conf: FCGI, files: FILES });
    const running = site.get('/app.fcgi?mark=running&wait=go');
    await marked(site, 'running');
    if (how === '-k') site.cli('-k', 'graceful-stop');
    else site.server.kill(how);
    await until(() => isRefused(site));
    site.write({ 'logs/go': '' });
    t.equal((await running).status, 200);
    t.same(await site.exited, [0, null]);
    t.same(leftovers(site), []);
  });
}

t.test('GracefulShutdownTimeout bounds a drain', async (t) => {
  const site = await startSite(t, { conf: `${FCGI}GracefulShutdownTimeout 1`, files: FILES });
  const cut = t.rejects(site.get('/app.fcgi?mark=running&wait=never'));
  await marked(site, 'running');
  t.equal(await site.stop('SIGUSR2'), 0);
  await cut;
  t.match(site.read('logs/error.log'), 'after GracefulShutdownTimeout 1');
});

t.test('SIGTERM leaves no process, socket or file behind', async (t) => {
  const site = await startSite(t, {
    conf: `${FCGI}FcgidInitialEnv IGNORE_TERM 1\nFcgidInitialEnv CHILD 1\nFcgidErrorScanInterval 1\nCustomLog "|$sleep 600" %r`,
    files: FILES,
  });
  const { child } = (await site.get('/app.fcgi')).json;
  const everyone = [child, ...site.workers(), ...site.applications()];
  t.equal(site.read('run/httpd.pid'), `${site.server.pid}\n`);
  t.match(site.cli(), { status: 1, stderr: /already running with pid/ });
  t.equal(await site.stop(), 0);
  t.same(everyone.filter(isAlive), []);
  t.same(leftovers(site), []);
});

t.test(
  'after SIGKILL of the supervisor everything goes, and the next start clears up and signals nobody',
  async (t) => {
    const site = await startSite(t, {
      conf: `${FCGI}FcgidInitialEnv IGNORE_TERM 1\nFcgidInitialEnv CHILD 1\nFcgidErrorScanInterval 1`,
      files: FILES,
    });
    const { pid, child } = (await site.get('/app.fcgi')).json;
    const everyone = [pid, child, ...site.workers()];
    await site.stop('SIGKILL');
    await until(() => !everyone.some(isAlive), 'every process to end', 10_000);
    const [stale] = readdirSync(site.path('run/fcgidsock'));

    const bystander = spawn('sleep', ['600']);
    t.teardown(() => bystander.kill());
    site.write({ 'run/httpd.pid': `${bystander.pid}\n` });
    t.match(site.cli('-k', 'stop'), { status: 0, stderr: /is not running/ });
    t.equal(site.cli('-k', 'graceful').status, 1);
    await site.start({ args: ['-k', 'start'] });
    t.notOk(existsSync(site.path(`run/fcgidsock/${stale}`)));
    t.equal(await site.status('/app.fcgi'), 200);
    t.ok(isAlive(bystander.pid));
  },
);

t.test('a start that fails says why, and leaves nothing', async (t) => {
  const other = await startSite(t);
  const site = await Site.create(t, { conf: `Listen 127.0.0.1:${other.port}` });
  t.match(site.cli(), {
    status: 1,
    stderr: new RegExp(`httpd.conf:${FIRST_LINE}: cannot listen on 127.0.0.1:${other.port} \\(EADDRINUSE\\)`),
  });
  t.same(leftovers(site), []);
  site.write({ 'httpd.conf': 'ServerName main.test' });
  t.match(site.cli(), { status: 1, stderr: /there is no Listen directive/ });
});
