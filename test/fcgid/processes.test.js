import { linkSync, readdirSync } from 'node:fs';
import t from 'tap';
import { until } from '../support/client.js';
import { commandOf, isAlive } from '../support/processes.js';
import { debian, needs } from '../support/requirements.js';
import { APP, FCGI, Site, startSite } from '../support/site.js';

t.test('classes, wrappers and initial environments', async (t) => {
  const site = await startSite(t, {
    conf: `${FCGI}FcgidIPCDir run/${'long-directory-name/'.repeat(12)}
FcgidInitialEnv LONG ${'v'.repeat(500)}
AddHandler fcgid-script .a .b
FcgidWrapper "@ROOT@/bin/run 'two words' $HOME" .a
FcgidWrapper @ROOT@/bin/run .b virtual
FcgidCmdOptions @ROOT@/www/tuned.fcgi InitialEnv POOL=small MaxRequestsPerProcess -1
<VirtualHost *>\nServerName main.test\n</VirtualHost>
<VirtualHost *>\nServerName main.test\nServerAlias twin.test\n</VirtualHost>
<VirtualHost *>\nServerName other.test\nFcgidMaxRequestsPerProcess 1\n</VirtualHost>`,
    files: {
      'www/app.fcgi': APP,
      'www/soft.fcgi': { link: 'app.fcgi' },
      'www/tuned.fcgi': APP,
      'www/locked.fcgi': { content: APP, mode: 0o644 },
      'www/quits.fcgi': '#!/bin/sh\necho no database >&2\nexit 3\n',
      'www/x.a': '',
      'bin/run': APP,
    },
  });
  linkSync(site.path('www/app.fcgi'), site.path('www/hard.fcgi'));
  const ask = async (path, host = 'main.test') => (await site.get(path, { headers: { host } })).json;

  const { pid, env } = await ask('/app.fcgi');
  t.equal(env.LONG.length, 500, 'a value is not cut, and a long FcgidIPCDir works');
  t.equal((await ask('/app.fcgi', 'twin.test')).pid, pid, 'hosts with one name share a process');
  for (const path of ['/soft.fcgi', '/hard.fcgi'])
    t.not((await ask(path)).pid, pid, `the link ${path} is not served by a process that another path started`);
  const others = [await ask('/app.fcgi', 'other.test'), await ask('/app.fcgi', 'other.test')];
  t.equal(
    new Set([pid, ...others.map((other) => other.pid)]).size,
    3,
    'another name does not, and its request limit holds',
  );

  site.write({ 'www/first.fcgi': APP.replace('"$@"', 'first') });
  await ask('/first.fcgi');
  site.write({ 'www/first.fcgi': null, 'www/second.fcgi': APP.replace('"$@"', 'second') });
  t.same((await ask('/second.fcgi')).args, ['second'], 'a new file is a new class, even on the inode of a deleted one');

  t.same((await ask('/x.a')).args, ['two words', '$HOME']);
  t.equal((await ask('/absent.b')).params.SCRIPT_NAME, '/absent.b');
  t.equal(await site.status('/absent.a'), 404);
  await ask('/tuned.fcgi');
  const tuned = await ask('/tuned.fcgi');
  t.same(
    [tuned.served, tuned.env.POOL, tuned.env.LONG],
    [2, 'small', undefined],
    'FcgidCmdOptions replaces what is inherited',
  );

  t.equal(await site.status('/locked.fcgi'), 500);
  await site.logged(/locked\.fcgi.*could not be started \(it is not executable/);
  t.equal(await site.status('/quits.fcgi'), 500);
  await site.logged(/quits\.fcgi \(pid \d+\).*exited with status 3.*last stderr: no database/);
});

t.test(
  'at FcgidMaxProcesses an idle process of another class makes room, and takes along only what holds its socket',
  async (t) => {
    const site = await startSite(t, {
      conf: `${FCGI}FcgidMaxProcesses 1\nFcgidInitialEnv CHILD 1`,
      files: { 'www/a.fcgi': APP, 'www/b.fcgi': APP },
    });
    const first = (await site.get('/a.fcgi')).json;
    t.equal(await site.status('/b.fcgi'), 200);
    t.notOk(isAlive(first.pid));
    await until(() => !isAlive(first.child));
    t.ok(isAlive(first.job));
    process.kill(first.job);
  },
);

t.test(
  'an application inherits its socket, two outputs and no other descriptor',
  needs(debian('bash', 'command -v bash')),
  async (t) => {
    const site = await Site.create(t, {
      conf: `${FCGI}CustomLog logs/access.log %r`,
      files: { 'www/idle.fcgi': '#!/bin/sh\nexec sleep 600\n' },
    });
    await site.start({ wrapper: ['bash', '-c', 'exec "$@" 99</dev/null', 'bash'] });
    await site.connect('GET /idle.fcgi HTTP/1.0\r\n\r\n');
    const pid = await until(() => site.applications().find((one) => commandOf(one).startsWith('sleep')));
    await until(() => readdirSync(`/proc/${pid}/fd`).length <= 3);
    t.same(readdirSync(`/proc/${pid}/fd`), ['0', '1', '2']);
  },
);
