import t from 'tap';
import { until } from '../support/client.js';
import { APP, FCGI, startSite } from '../support/site.js';

const CONF = `${FCGI}
FcgidMaxProcessesPerClass 2
<Location /status>
  SetHandler server-status
</Location>
<Location /healthz>
  SetHandler fcgidd-health
</Location>
<Directory @ROOT@/www>
  AllowOverride FileInfo
</Directory>
<Directory @ROOT@/www/trusted>
  FcgiddStatusFromHtaccess On
</Directory>`;

const site = await startSite(t, {
  conf: CONF,
  files: {
    'www/a.txt': 'a',
    'www/app.fcgi': APP,
    'www/<i>"é.fcgi': APP,
    'www/set/.htaccess': 'SetHandler server-status\n',
    'www/added/.htaccess': 'AddHandler server-status .x\n',
    'www/typed/.htaccess': 'ForceType server-status\n',
    'www/trusted/.htaccess': 'SetHandler server-status\n',
  },
});
const report = async () => (await site.get('/status?json')).json;
const reportWhere = (holds) => until(() => report().then((now) => holds(now) && now), holds.toString());
const metric = (text, series) =>
  text
    .split('\n')
    .find((line) => line.startsWith(`fcgidd_${series} `))
    ?.split(' ')
    .at(-1);

t.test('there is no series for a class while there is no class', async (t) => {
  const { text } = await site.get('/status?metrics');
  t.equal(metric(text, 'process_starts_total'), '0');
  t.notMatch(text, /^fcgidd_class_/m);
});

t.test('every form shows the running and waiting requests of all workers', async (t) => {
  const answers = [1, 2, 3, 4, 5].map(() => site.get('/app.fcgi?wait=go&<script>'));
  const { pool, workers } = await reportWhere(
    ({
      pool: {
        classes: [app],
      },
    }) => app?.waiting === 3 && app.processes.filter(({ activity }) => activity).length === 2,
  );
  const working = { state: 'working', activity: 'GET main.test/app.fcgi?wait=go&<script>', idleSeconds: 0 };
  t.match(pool.classes, [{ command: site.path('www/app.fcgi'), maxProcesses: 2, processes: [working, working] }]);
  t.same(pool.classes[0].processes.map(({ pid }) => pid).sort(), site.applications().sort());
  t.ok(pool.classes[0].processes.every(({ memoryBytes }) => memoryBytes > 0));
  t.same(workers.map(({ pid }) => pid).sort(), site.workers().sort());

  const page = (await site.get('/status')).text;
  t.match(page, 'wait=go&amp;&lt;script&gt;');
  t.match(page, '2 of 2 processes &#183; 3 waiting');
  t.notMatch(page, /<script|src=|href="(?!\?|data:)/, 'the page is self-contained');

  const auto = (await site.get('/status?auto')).text;
  t.match(auto, /^main\.test\nServerVersion: /);
  t.match(auto, /^BusyWorkers: 2\nGracefulWorkers: 0\nIdleWorkers: 0\nProcesses: 2$/m);
  t.match(auto, /^Total Accesses: \d+\nTotal kBytes: \d+$/m);
  t.match(auto, /^Scoreboard: WW\.{998}$/m);

  const labels = `command="${site.path('www/app.fcgi')}",server_name="main.test"`;
  for (const query of ['metrics', 'prometheus']) {
    const { text, headers } = await site.get(`/status?${query}`);
    t.match(headers['content-type'], 'text/plain; version=0.0.4');
    t.equal(metric(text, `class_queue_length{${labels}}`), '3');
    t.equal(metric(text, `class_processes{${labels},state="working"}`), '2');
  }
  site.write({ 'logs/go': '' });
  await Promise.all(answers);
  const served = ({ pool }) => pool.classes[0].processes.reduce((total, { requests }) => total + requests, 0);
  t.equal((await reportWhere((now) => served(now) === 5)).pool.classes[0].waiting, 0);
});

t.test('an exit is shown with its reason, and a name stays text', async (t) => {
  const path = `/${encodeURIComponent('<i>"é.fcgi')}`;
  t.equal(await site.status(`${path}?exit=3`), 500);
  const { pool } = await reportWhere(({ pool }) => pool.failedExits === 1);
  t.match(pool.recentExits, [
    { command: site.path('www/<i>"é.fcgi'), isHealthy: false, status: 'exited with status 3' },
  ]);
  await site.get(path);
  const page = (await site.get('/status')).text;
  t.match(page, '&lt;i&gt;&quot;&#233;.fcgi');
  t.notMatch(page, '<i>');
  const { text } = await site.get('/status?metrics');
  t.match(text, '<i>\\"é.fcgi"');
  t.equal(metric(text, 'responses_total{code="5xx"}'), '1');
});

t.test('the page refreshes unless told not to', async (t) => {
  t.match((await site.get('/status')).text, 'http-equiv="refresh" content="10"');
  t.equal((await site.get('/status?refresh=3')).headers.refresh, '3');
  t.equal((await site.get('/status?refresh=1;url=//else.test')).headers.refresh, '10');
  t.equal((await site.get('/status?auto&refresh=3')).headers.refresh, '3');
  const still = await site.get('/status?refresh=0');
  t.equal(still.headers.refresh, undefined);
  t.notMatch(still.text, 'http-equiv="refresh"');
});

t.test('an .htaccess cannot switch the page on, unless the server config lets it', async (t) => {
  for (const path of ['/set/a', '/added/a.x', '/typed/a']) t.equal(await site.status(path), 403, path);
  await site.logged(/FcgiddStatusFromHtaccess On/);
  t.equal(await site.status('/trusted/a'), 200);
});

t.test('totals outlast a reload and a killed worker', async (t) => {
  const before = (await report()).totals.requests;
  for (let sent = 0; sent < 10; sent++) await site.get('/a.txt');
  await site.reload();
  await until(() => site.workers().length === 2);
  const { totals, generation, workers } = await report();
  t.equal(generation, 1);
  t.same(
    workers.map(({ state }) => state),
    ['serving', 'serving'],
  );
  t.equal(totals.requests, before + 11, 'even those that nobody had asked about');

  process.kill(workers[0].pid, 'SIGKILL');
  await site.logged(/is replaced/);
  const later = (await report()).totals;
  for (const name of Object.keys(totals)) t.ok(later[name] >= totals[name], name);
});

t.test('ExtendedStatus Off keeps URLs to itself', async (t) => {
  site.configure(`${CONF}\nExtendedStatus Off`);
  await site.reload();
  const answer = site.get('/app.fcgi?wait=secret');
  await reportWhere(({ pool }) => pool.classes.some(({ processes }) => processes[0]?.state === 'working'));
  for (const query of ['', '?json']) t.notMatch((await site.get(`/status${query}`)).text, 'secret');
  t.notMatch((await site.get('/status?auto')).text, 'Total Accesses');
  site.write({ 'logs/secret': '' });
  await answer;
});

t.test('the health check passes during a reload, and fails while the server stops', async (t) => {
  site.configure(`${CONF}\nFcgiddDrainDelay 600`);
  let isReloaded = false;
  const reloaded = site.reload().then(() => {
    isReloaded = true;
  });
  const statuses = new Set();
  while (!isReloaded) statuses.add(await site.status('/healthz', { method: 'OPTIONS' }));
  await reloaded;
  t.same([...statuses], [200]);
  site.server.kill('SIGUSR2');
  await until(async () => (await site.status('/healthz')) === 503);
  t.equal(await site.status('/a.txt'), 200);
});

t.test('the memory of a process that takes several requests at once is counted once', async (t) => {
  const shared = await startSite(t, { conf: `${CONF}\nFcgidProcessConcurrency 4`, files: { 'www/app.fcgi': APP } });
  const rows = async () => (await shared.get('/status?json')).json.pool.classes[0]?.processes ?? [];
  await shared.get('/app.fcgi');
  const answers = [1, 2, 3, 4].map(() => shared.get('/app.fcgi?wait=go'));
  await until(async () => (await rows()).length === 4);
  const labels = `command="${shared.path('www/app.fcgi')}",server_name="main.test"`;
  const counted = metric((await shared.get('/status?metrics')).text, `class_memory_bytes{${labels}}`);
  t.equal(Math.round(counted / (await rows())[0].memoryBytes), 1);
  shared.write({ 'logs/go': '' });
  await Promise.all(answers);
});
