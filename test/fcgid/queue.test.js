import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { until } from '../support/client.js';
import { isAlive } from '../support/processes.js';
import { APP, FCGI, FIRST_LINE, startSite } from '../support/site.js';

const host = (name, lines) => `<VirtualHost *>\nServerName ${name}\n${lines}\n</VirtualHost>\n`;
const on = (name, more) => ({ headers: { host: name }, ...more });

const site = await startSite(t, {
  conf: `FcgidIOTimeout 1
${FCGI}FcgidMaxProcessesPerClass 1
FcgidErrorScanInterval 1
FcgidProcessLifeTime -1
FcgidFixPathinfo On
CustomLog logs/access.log "%>s %q"
${host('main.test', 'FcgidIOTimeout 60')}
${host('silent.test', '')}
${host('precise.test', 'FcgidPreciseStatus On\nFcgidMaxRequestLen 10')}
${host('timeout.test', 'FcgidIOTimeout 60\n<IfModule fcgidd_module>\nFcgidQueueTimeout 1\n</IfModule>')}
${host('short.test', 'FcgidIOTimeout 60\nFcgidMaxQueueLength 2')}
${host('busy.test', 'FcgidIOTimeout 60\nFcgidBusyTimeout 2\nFcgidInitialEnv IGNORE_TERM 1')}`,
  files: { 'www/app.fcgi': APP, 'logs/marks': { content: '', mode: 0o666 } },
});
const marked = (name) => site.logged(new RegExp(`^${name}$`, 'm'), 'logs/marks');
const release = (name) => site.write({ [`logs/${name}`]: '' });
const table = () => JSON.parse(site.read('run/fcgid_shm') || '{"classes":[]}');

t.test('of the queued requests whose clients have left, only a GET that has waited over 5 s is dropped', async (t) => {
  const holder = site.get('/app.fcgi?mark=holder&wait=go');
  await marked('holder');
  const leave = async (method, mark, how) => {
    const rest = method === 'POST' ? 'Content-Length: 3\r\n\r\na=1' : '\r\n';
    const { socket } = await site.connect(`${method} /app.fcgi?mark=${mark} HTTP/1.1\r\nHost: main.test\r\n${rest}`);
    // By the time that another request is answered, this one has been read.
    if (how === 'resetAndDestroy') await site.get('/app.fcgi?sleep=250', on('short.test'));
    socket[how]();
  };
  await leave('GET', 'stale', 'destroy');
  await leave('POST', 'posted', 'destroy');
  await leave('POST', 'reset', 'resetAndDestroy');
  await sleep(5100);
  await leave('GET', 'cron', 'destroy');
  release('go');
  await Promise.all([holder, ...['posted', 'reset', 'cron'].map(marked)]);
  await site.logged(/GET \/app\.fcgi is not run: it has queued for [\d.]+ s, and its client has left/);
  await site.logged(/^499 \?mark=stale$/m, 'logs/access.log');
  t.notMatch(site.read('logs/marks'), 'stale');
});

t.test('a process whose client has left is not given another request before it is done', async (t) => {
  const before = (await site.get('/app.fcgi')).json;
  const leaver = await site.connect('GET /app.fcgi?mark=abandoned&wait=finish HTTP/1.1\r\nHost: main.test\r\n\r\n');
  await marked('abandoned');
  leaver.socket.resetAndDestroy();
  const next = site.get('/app.fcgi?mark=next');
  await site.logged(/^499 \?mark=abandoned/m, 'logs/access.log');
  t.notMatch(site.read('logs/marks'), 'next');
  release('finish');
  t.match((await next).json, { pid: before.pid, served: before.served + 2 });
});

t.test('an endless stream is stopped when its client leaves, and the process is used again', async (t) => {
  const { pid } = (await site.get('/app.fcgi')).json;
  const { stream } = await site.open('/app.fcgi?drip=20');
  stream.on('error', () => {}).destroy();
  t.equal((await site.get('/app.fcgi')).json.pid, pid);
});

t.test('FcgidQueueTimeout ends in 503 with Retry-After', async (t) => {
  const holder = site.get('/app.fcgi?mark=slow&wait=slow', on('timeout.test'));
  await marked('slow');
  t.match(await site.get('/app.fcgi', on('timeout.test')), { status: 503, headers: { 'retry-after': /^\d+$/ } });
  await site.logged(/no process came free within FcgidQueueTimeout 1 \(\S+httpd\.conf:\d+\)/);
  await site.logged(
    /FcgidMaxProcessesPerClass 1 \(\S+\) is reached; its processes are busy with GET timeout\.test\/app\.fcgi\?mark=slow/,
  );
  release('slow');
  t.equal((await holder).status, 200);
});

t.test('FcgidMaxQueueLength refuses the excess at once', async (t) => {
  const holder = site.status('/app.fcgi?mark=full&wait=full', on('short.test'));
  await marked('full');
  const statuses = [];
  const others = Array.from({ length: 6 }, async () => statuses.push(await site.status('/app.fcgi', on('short.test'))));
  await until(() => statuses.length === 4);
  release('full');
  await Promise.all([holder, ...others]);
  t.same(statuses, [503, 503, 503, 503, 200, 200]);
  await site.logged(/queue is full, at FcgidMaxQueueLength 2/);
});

t.test("a failure's log line names the command, pid, exit status, last stderr and the limit", async (t) => {
  await until(async () => (await site.status('/app.fcgi', on('silent.test'))) === 200);
  t.equal(await site.status('/app.fcgi?stderr=waiting+for+the+database&say=&say=&gate=never', on('silent.test')), 500);
  const [line] = await site.logged(/.*was killed by SIGTERM.*waiting for.*/);
  t.match(line, /application \S+\/www\/app\.fcgi \(pid \d+\)/);
  t.match(line, `FcgidIOTimeout 1 (${site.path('httpd.conf')}:${FIRST_LINE})`);
  t.match(line, 'last stderr: waiting for the database');
});

t.test('FcgidBusyTimeout ends even a request that keeps writing, and SIGKILL follows an ignored SIGTERM', async (t) => {
  const { pid } = await until(async () => (await site.get('/app.fcgi', on('busy.test'))).json);
  await t.rejects(site.get('/app.fcgi?drip=50', on('busy.test')));
  await site.logged(new RegExp(`pid ${pid}\\) was killed by SIGKILL.*FcgidBusyTimeout 2`));
  t.notOk(isAlive(pid));
  t.equal(await site.status('/app.fcgi', on('busy.test')), 200);
});

t.test('FcgidPreciseStatus gives 413 for a large body and 504 for a timeout', async (t) => {
  t.equal(await site.status('/app.fcgi', on('precise.test', { method: 'POST', body: 'x'.repeat(11) })), 413);
  t.equal(await site.status('/app.fcgi?wait=never', on('precise.test')), 504);
});

t.test('a 401 from an application that was not shown Authorization logs a hint', async (t) => {
  const path = `/app.fcgi?say=${encodeURIComponent('Status: 401\n\n')}`;
  t.same([await site.status(path), await site.status(path, { auth: 'ann:secret' })], [401, 401]);
  await site.logged(/CGIPassAuth On/);
  t.equal(site.read('logs/error.log').match(/without having been shown the Authorization header/g).length, 1);
});

t.test('FcgidFixPathinfo On loads with a warning', async (t) => {
  t.match(site.cli('-t'), { status: 0, stderr: /warning: "On" counts as 0/ });
});

t.test('FcgidProcessTableFile holds the table', async (t) => {
  const { pid } = (await site.get('/app.fcgi')).json;
  const row = await until(() =>
    table()
      .classes.flatMap(({ processes }) => processes)
      .find((one) => one.pid === pid && one.state === 'ready'),
  );
  t.ok(row.requests > 0);
  t.equal(table().version, 1);
});
