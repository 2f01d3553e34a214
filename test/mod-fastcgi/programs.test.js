import fs from 'node:fs';
import t from 'tap';
import { needs } from '../support/requirements.js';
import { APP, FIRST_LINE, Site, startSite } from '../support/site.js';

const host = (name, lines = '') => `<VirtualHost *:@PORT@>\nServerName ${name}\n${lines}\n</VirtualHost>\n`;
const on = (name) => ({ headers: { Host: name } });
const environmentOf = (pid) => fs.readFileSync(`/proc/${pid}/environ`, 'latin1').split('\0');

t.test('FastCgiServer and fastcgi-script run programs in the pool', async (t) => {
  const site = await startSite(t, {
    conf: `AddHandler fastcgi-script .fcgi
<Directory @ROOT@/www/run>\nOptions +ExecCGI\n</Directory>
FastCgiConfig -autoUpdate -initial-env KIND=dynamic -maxClassProcesses 1 -restart -gainValue .5
FCGIConfig -pass-header Authorization
FastCgiServer www/single -initial-env KIND=static -initial-env EMPTY -flush
AppClass www/pair -PROCESSES 2
FastCgiServer www/hasty -idle-timeout 1
${host('a')}${host('b')}`,
    files: {
      ...Object.fromEntries(
        ['single', 'pair', 'hasty', 'closed.fcgi', 'run/a.fcgi', 'run/nph-a.fcgi'].map((name) => [`www/${name}`, APP]),
      ),
      'www/run/plain.fcgi': 'text',
    },
  });
  const single = (await site.get('/single/more', { auth: 'a:b' })).json;
  t.match(single.params, { SCRIPT_NAME: '/single', PATH_INFO: '/more', HTTP_AUTHORIZATION: undefined });
  t.same(
    environmentOf(single.pid)
      .filter((one) => /^(KIND|EMPTY)=/.test(one))
      .sort(),
    ['EMPTY=', 'KIND=static'],
  );
  t.equal((await site.get('/single', on('b'))).json.pid, single.pid, 'hosts share a declared program');

  const parts = new URLSearchParams([
    ['say', 'Content-Type: text/plain\r\n\r\nfirst'],
    ['say', 'second'],
    ['gate', 'rest'],
  ]);
  const chunks = (await site.open(`/single?${parts}`)).stream[Symbol.asyncIterator]();
  t.equal(String((await chunks.next()).value), 'first', '-flush sends output as it comes');
  site.write({ 'logs/rest': '' });
  t.equal(String((await chunks.next()).value), 'second');

  const pair = [1, 2, 3].map(() => site.get('/pair?mark=p&wait=go'));
  await site.logged(/p\np\n/, 'logs/marks');
  site.write({ 'logs/go': '' });
  t.equal(new Set((await Promise.all(pair)).map(({ json }) => json.pid)).size, 2, '-processes is the limit');

  const dynamic = (await site.get('/run/a.fcgi', { auth: 'a:b', method: 'POST', body: Buffer.alloc(300_000) })).json;
  t.match(dynamic.params, { HTTP_AUTHORIZATION: 'Basic YTpi', Authorization: 'Basic YTpi', CONTENT_LENGTH: '300000' });
  t.ok(environmentOf(dynamic.pid).includes('KIND=dynamic'));
  t.equal((await site.get('/run/a.fcgi')).json.pid, dynamic.pid);
  fs.utimesSync(site.path('www/run/a.fcgi'), 1, 1);
  t.not((await site.get('/run/a.fcgi')).json.pid, dynamic.pid, '-autoUpdate starts the new version');

  const refusals = { '/closed.fcgi': 403, '/run/plain.fcgi': 403, '/run/nph-a.fcgi': 403, '/run/absent.fcgi': 404 };
  for (const [path, status] of Object.entries(refusals)) t.equal(await site.status(path), status, path);
  t.equal(await site.status('/hasty?wait=never'), 500);
  await site.logged(/silent for longer than -idle-timeout 1 /);
});

t.test('php-cgi behind an Action', needs('php'), async (t) => {
  const action = (name) => `<Location /${name}>\nAction php-fcgi /fcgi/${name}\n</Location>`;
  const meeting = `<?php $file = "@ROOT@/logs/$_GET[at]"; file_put_contents($file, "x", FILE_APPEND);
while (file_get_contents($file) != "xx") usleep(5000);
echo "met";`;
  const site = await startSite(t, {
    conf: `FastCgiServer bin/brief -initial-env PHP_FCGI_MAX_REQUESTS=5
FastCgiServer bin/declared
FastCgiConfig -maxClassProcesses 1
ScriptAlias /fcgi @ROOT@/bin
<Directory @ROOT@/bin>\nSetHandler fastcgi-script\n</Directory>
AddHandler php-fcgi .php
${['brief', 'declared', 'dynamic'].map(action).join('\n')}`,
    files: {
      'bin/brief': '#!/bin/sh\nexec php-cgi\n',
      'bin/declared': '#!/bin/sh\nexport PHP_FCGI_CHILDREN=$((1 + 1))\nexec php-cgi\n',
      'bin/dynamic': '#!/bin/sh\nexport PHP_FCGI_CHILDREN=2\nexec php-cgi\n',
      'www/brief/echo.php': '<?php usleep(20000); readfile("php://input");',
      'www/declared/meet.php': meeting,
      'www/dynamic/meet.php': meeting,
    },
  });
  const textsOf = async (answers) => (await Promise.all(answers)).map(({ text }) => text);
  const bodies = Array.from({ length: 16 }, (_, index) => `body ${index}`);
  const posts = bodies.map((body) => site.get('/brief/echo.php', { method: 'POST', body }));
  t.same(await textsOf(posts), bodies, 'a PHP that exits after some requests loses none of those that wait');
  for (const name of ['declared', 'dynamic']) {
    const both = [1, 2].map(() => site.get(`/${name}/meet.php?at=${name}`));
    t.same(await textsOf(both), ['met', 'met'], `the children of one ${name} process serve side by side`);
  }
});

t.test('who a program runs as', needs('root'), async (t) => {
  const hosts = `AddHandler fastcgi-script .fcgi\nOptions +ExecCGI
${host('suexec', 'SuexecUserGroup #5001 #5001\nFastCgiServer www/own/declared')}
${host('itk', 'AssignUserID #5002 #5002')}${host('plain')}`;
  const site = await Site.create(t, { conf: hosts, files: { 'www/own/declared': APP, 'www/own/a.fcgi': APP } });
  for (const name of ['', 'declared', 'a.fcgi']) fs.chownSync(site.path(`www/own/${name}`), 5001, 5001);
  await site.start();
  const uidOf = async (name, path) => fs.statSync(`/proc/${(await site.get(path, on(name))).json.pid}`).uid;
  t.equal(await uidOf('suexec', '/own/declared'), 65534, 'without FastCgiWrapper a declared program runs as User');
  t.equal(await uidOf('suexec', '/own/a.fcgi'), 5001, "a tenant's script never does");
  t.equal(await uidOf('itk', '/own/declared'), 5002, 'AssignUserID holds for every program');
  site.configure(`FastCgiWrapper /usr/lib/apache2/suexec\n${hosts}`);
  await site.reload();
  t.equal(await uidOf('suexec', '/own/declared'), 5001, "with FastCgiWrapper it runs as its host's user");
  t.match((await site.get('/own/declared', on('plain'))).text, /^#!/, "and is not declared for another user's host");
});

t.test("mod_fastcgi's faulty and unsupported lines are reported", async (t) => {
  const lines = [
    ['FastCgiServer bin/php -socket own.sock -priority 5', 'only this server can reach'],
    ['FastCgiServer bin/php', 'is declared already'],
    ['FastCgiServer bin/absent', 'does not exist'],
    ['FastCgiServer bin/php -host a:1', 'has no option "-host"'],
    ['FastCgiServer bin/php -processes 0', '-processes must be at least 1'],
    ['FastCgiExternalServer /a', 'needs either -host or -socket'],
    ['FastCgiExternalServer /b -host nowhere', '-host takes host:port'],
    ['FastCgiExternalServer /c -socket own.sock', 'does not listen on this socket'],
    ['FastCgiExternalServer /d -socket s -user #5001 -group #5001', 'need FastCgiWrapper On'],
    ['FastCgiConfig -idle-timeout', '-idle-timeout needs a value'],
    ['FastCgiConfig -minProcesses few', '-minProcesses takes a number'],
    ['FastCgiWrapper /usr/bin/cgiwrap', 'cannot start programs through'],
  ];
  const site = await Site.create(t, { conf: lines.map(([line]) => line).join('\n') });
  const { status, stderr } = site.cli('-t');
  t.equal(status, 1);
  for (const [index, [line, report]] of lines.entries())
    t.match(stderr, new RegExp(`httpd.conf:${FIRST_LINE + index}:.*${report}`), line);
});
