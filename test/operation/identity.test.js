import { spawnSync } from 'node:child_process';
import { chmodSync, chownSync, readdirSync, readFileSync } from 'node:fs';
import t from 'tap';
import { needs } from '../support/requirements.js';
import { APP, FCGI, Site, WITHOUT_LOADERS } from '../support/site.js';

const [ANN, BEN, NOBODY] = [61_001, 61_002, 65_534];
const uidsOf = (pid) =>
  /^Uid:\s*(.*)$/m
    .exec(readFileSync(`/proc/${pid}/status`, 'latin1'))[1]
    .split('\t')
    .map(Number);
const host = (name, uid) => `<VirtualHost *>
ServerName ${name}.test
DocumentRoot ${name}
SuexecUserGroup #${uid} #${uid}
FcgidInitialEnv LD_PRELOAD "no such library, $HOME 'quoted'"
</VirtualHost>\n`;

t.test('SuexecUserGroup', needs('root'), async (t) => {
  const programs = [
    'ann/app.fcgi',
    'ann/a=b.fcgi',
    'ann/a-target.fcgi',
    'ann/writable.fcgi',
    'ann/foreign.fcgi',
    'ann/open/app.fcgi',
    'ben/app.fcgi',
  ];
  const site = await Site.create(t, {
    conf: FCGI + host('ann', ANN) + host('ben', BEN),
    files: {
      ...Object.fromEntries(programs.map((path) => [path, APP])),
      'ann/link.fcgi': { link: 'a-target.fcgi' },
      // Stands in for the system's group database, which a test must not change.
      'bin/id': `#!/bin/sh\ncase "$3" in '#${ANN}') echo ${ANN} 61010 61011;; *) echo 0;; esac\n`,
    },
  });
  for (const path of [...programs, 'ann', 'ann/open', 'ben'])
    chownSync(site.path(path), path.startsWith('ann') ? ANN : BEN, ANN);
  chownSync(site.path('ann/foreign.fcgi'), BEN, BEN);
  chmodSync(site.path('ann/writable.fcgi'), 0o775);
  chmodSync(site.path('ann/open'), 0o757);
  await site.start({ env: { PATH: `${site.path('bin')}:${process.env.PATH}` } });
  const ask = (name, path) => site.get(path, { headers: { host: `${name}.test` } });

  const ann = (await ask('ann', '/app.fcgi')).json;
  const ben = (await ask('ben', '/app.fcgi')).json;
  t.same(
    [uidsOf(ann.pid), ann.gid, ann.groups.sort()],
    [[ANN, ANN, ANN, ANN], ANN, [ANN, 61_010, 61_011]],
    'runs with the user and all of its groups',
  );
  t.same([uidsOf(ben.pid), ben.groups], [[BEN, BEN, BEN, BEN], [BEN]]);
  t.same(Object.keys(ann.env).sort(), Object.keys(ben.env).sort(), 'and with the same environment either way');
  t.equal(ann.env.LD_PRELOAD, "no such library, $HOME 'quoted'");
  t.equal((await ask('ann', '/a=b.fcgi')).status, 200);
  for (const worker of site.workers()) t.same(uidsOf(worker), [NOBODY, NOBODY, NOBODY, NOBODY]);

  const refusals = {
    'writable.fcgi': 'writable by others',
    'foreign.fcgi': `belongs to uid ${BEN}`,
    'open/app.fcgi': 'the directory .* is writable',
    'link.fcgi': 'is a link',
  };
  for (const [path, reason] of Object.entries(refusals)) {
    t.equal((await ask('ann', `/${path}`)).status, 500, path);
    await site.logged(new RegExp(`${path}.*cannot be started.*${reason}`));
  }

  chmodSync(site.path('run/fcgidsock'), 0o755);
  const socket = readdirSync(site.path('run/fcgidsock'), { recursive: true }).find((name) => name.includes('/'));
  const script = `net.connect(process.argv[1]).on('error', (e) => console.log(e.code)).on('connect', function () { console.log('connected'); this.destroy(); })`;
  const connectAs = (uid) =>
    spawnSync('env', [...WITHOUT_LOADERS, site.node, '-e', script, site.path(`run/fcgidsock/${socket}`)], {
      uid,
      gid: uid,
      cwd: '/',
      encoding: 'utf8',
    }).stdout.trim();
  t.same(
    [connectAs(BEN), connectAs(NOBODY)],
    ['EACCES', 'connected'],
    "a site's user cannot reach a socket, even in an open FcgidIPCDir",
  );
});

t.test('nothing runs as root', needs('root'), async (t) => {
  const conf = `Listen 127.0.0.1:@PORT@\nDocumentRoot www\nErrorLog logs/error.log\n${FCGI}CustomLog "|$id -u >logs/uid; cat >/dev/null" %r\n`;
  const site = await Site.create(t, { files: { 'httpd.conf': conf, 'www/app.fcgi': APP } });
  for (const line of ['User root', 'User #0', 'Group #0', 'SuexecUserGroup root root'])
    t.match(site.cli('-t', '-c', line), { status: 1, stderr: /root/ }, line);
  await site.start();
  t.match(site.read('logs/error.log'), 'started as root with no User');
  t.match((await site.get('/app.fcgi')).json, { uid: NOBODY, gid: NOBODY });
  t.same(
    site
      .workers()
      .map((pid) => uidsOf(pid)[0])
      .filter((uid) => uid !== NOBODY),
    [],
  );
  t.equal((await site.logged(/\d+/, 'logs/uid'))[0], String(NOBODY));
});
