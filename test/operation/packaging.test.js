import { execFile } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import t from 'tap';
import { until } from '../support/client.js';
import { isAlive } from '../support/processes.js';
import { debian, needs } from '../support/requirements.js';
import { APP, CLI, FCGI, PROJECT, Site, WITHOUT_LOADERS } from '../support/site.js';

const LOGROTATE = '/usr/sbin/logrotate';
const CONF = `${FCGI}CustomLog logs/access.log %q`;

const sample = (name) => readFileSync(join(PROJECT, 'build/packaging', name), 'utf8');
const UNIT = sample('fcgidd.service').replaceAll('/etc/apache2/apache2.conf', '@ROOT@/httpd.conf');
const unitValue = (key) => new RegExp(`^${key}=(.*)$`, 'm').exec(UNIT)[1];

/** Stands in for systemd, which a test cannot start. */
const SYSTEMCTL = `#!/bin/sh
case "$*" in
  '--quiet is-active fcgidd') test -e @ROOT@/run/httpd.pid ;;
  'reload fcgidd') ${unitValue('ExecReload')} ;;
  *) echo "unexpected: systemctl $*" >&2; exit 64 ;;
esac
`;

const pathOf = (site) => `${site.path('bin')}:${process.env.PATH}`;

function run(site, command) {
  const words = [...WITHOUT_LOADERS, `PATH=${pathOf(site)}`, ...site.fill(command).split(' ')];
  return new Promise((resolve) =>
    execFile('env', words, (error, _stdout, stderr) => resolve({ status: error ? error.code : 0, stderr })),
  );
}

async function startUnit(t) {
  const files = {
    'www/a.txt': 'a',
    'www/app.fcgi': APP,
    'bin/fcgidd': `#!/bin/sh\nexec ${process.execPath} ${CLI} "$@"\n`,
    'bin/systemctl': SYSTEMCTL,
    'logrotate.conf': sample('fcgidd.logrotate').replace('/var/log/apache2', '@ROOT@/logs'),
  };
  const site = await Site.create(t, { conf: CONF, files });
  // logrotate refuses a directory that anybody may write to.
  chmodSync(site.path('logs'), 0o755);
  const words = site.fill(unitValue('ExecStart')).split(' ');
  t.same(words.slice(-2), ['-f', site.path('httpd.conf')], 'the unit ends in what `start` adds');
  return site.start({ command: words.slice(0, -2), env: { PATH: pathOf(site) } });
}

/** Resolves once a request is with the application. It is answered when `finish` is called. */
async function holdRequest(site) {
  const status = site.status('/app.fcgi?wait=go');
  await until(() => site.applications().length > 0);
  const finish = () => {
    site.write({ 'logs/go': '' });
    return status;
  };
  return { finish };
}

t.test("the systemd unit's commands start, reload and stop the server", async (t) => {
  const site = await startUnit(t);
  t.equal(Number(site.read('run/httpd.pid')), site.server.pid, 'the process that systemd starts is the supervisor');

  site.configure(`${CONF}\nRedirect gone /old`);
  t.same(await run(site, unitValue('ExecReload')), { status: 0, stderr: '' });
  await site.logged(/is reloaded/);
  t.equal(await site.status('/old'), 410);

  site.configure('Nonsense');
  t.match(await run(site, unitValue('ExecReload')), { status: 1, stderr: /httpd\.conf:\d+.*Nonsense/ });
  t.equal(await site.status('/old'), 410);

  const held = await holdRequest(site);
  const children = [...site.workers(), ...site.applications()];
  const stopped = site.stop(unitValue('KillSignal'));
  await site.logged(/stopping once the running requests are done/);
  t.equal(await held.finish(), 200);
  t.equal(await stopped, 0, 'which Restart=on-failure leaves stopped');
  t.same(children.filter(isAlive), []);

  site.configure(CONF);
  t.match(await run(site, unitValue('ExecReload')), { status: 1, stderr: /is not running/ });
});

t.test('the logrotate sample', needs('root', debian('logrotate', `test -x ${LOGROTATE}`)), async (t) => {
  const site = await startUnit(t);
  const rotate = () => run(site, `${LOGROTATE} --force --state @ROOT@/logrotate.state @ROOT@/logrotate.conf`);
  const rotateAndReload = async (t) => {
    t.same(await rotate(), { status: 0, stderr: '' });
    await site.logged(/is reloaded/);
  };
  const accessLogs = () => readdirSync(site.path('logs')).filter((name) => name.startsWith('access.log'));
  const allLines = () =>
    accessLogs().flatMap((name) => {
      const bytes = readFileSync(site.path(`logs/${name}`));
      return String(name.endsWith('.gz') ? gunzipSync(bytes) : bytes).match(/.+/g) ?? [];
    });
  const sent = [];
  const statuses = new Set();
  const send = async (query) => {
    sent.push(query);
    statuses.add(await site.status(`/a.txt${query}`));
  };
  const sendTo = async (file, query) => {
    await send(query);
    await site.logged(new RegExp(`^\\${query}$`, 'm'), `logs/${file}`);
  };

  await t.test('new lines reach the new file, while requests keep coming', async (t) => {
    let isOver = false;
    const client = async () => {
      while (!isOver) await send(`?${sent.length}`);
    };
    await sendTo('access.log', '?first');
    const held = await holdRequest(site);
    sent.push('?wait=go');
    const clients = [client(), client()];
    try {
      await rotateAndReload(t);
      await sendTo('access.log', '?second');
      t.equal(await held.finish(), 200);
      await site.logged(/wait=go/, 'logs/access.log');
      // A day passes between rotations, in which the old workers end.
      await until(() => site.workers().length === 2);
      await rotateAndReload(t);
      await sendTo('access.log', '?third');
    } finally {
      isOver = true;
      await Promise.all(clients);
    }
    t.same(accessLogs().sort(), ['access.log', 'access.log.1', 'access.log.2.gz']);
  });

  await t.test('a broken config is reported, and the file in use is kept', async (t) => {
    await until(() => site.workers().length === 2);
    site.configure('Nonsense');
    t.match(await rotate(), { status: 1, stderr: /Nonsense/ });
    await rotate();
    await sendTo('access.log.1', '?fourth');
  });

  t.equal(await site.stop(unitValue('KillSignal')), 0);
  t.same([...statuses], [200]);
  t.same(allLines().sort(), sent.sort(), 'each request is logged once');
  t.same(await rotate(), { status: 0, stderr: '' }, 'a server that is stopped is no error');
});
