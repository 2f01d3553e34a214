import { chmodSync, chownSync } from 'node:fs';
import t from 'tap';
import { until } from '../support/client.js';
import { needs } from '../support/requirements.js';
import { APP, FCGI, PHP, Site, startSite } from '../support/site.js';

const ANN = 61_001;

t.test('a failed start is logged as one error, with its reason', async (t) => {
  const failures = {
    locked: [{ content: APP, mode: 0o644 }, /could not be started \(it is not executable by its user/],
    orphaned: ['#!/no/such/interpreter\n', /could not be started \(it does not exist, or the interpreter/],
    'a=b': ['#!/usr/bin/env no-such-interpreter\n', /exited with status 12[67]; last stderr: .*no-such-interpreter/],
    quits: ['#!/bin/sh\necho no database >&2\nexit 3\n', /exited with status 3; last stderr: no database/],
  };
  const site = await startSite(t, {
    conf: `${FCGI}LogLevel info`,
    files: Object.fromEntries(Object.entries(failures).map(([name, [content]]) => [`www/${name}.fcgi`, content])),
  });
  const linesOf = (name) => site.read('logs/error.log').match(new RegExp(`^.*/${name}\\.fcgi.*$`, 'gm')) ?? [];
  for (const [name, [, reason]] of Object.entries(failures)) {
    t.equal(await site.status(`/${name}.fcgi`), 500);
    await until(() => ['after 0 requests', `for /${name}`].every((words) => linesOf(name).join().includes(words)));
    const errors = linesOf(name).filter((line) => line.includes(':error]'));
    t.equal(errors.length, 1, name);
    t.match(errors[0], reason);
  }
  t.notMatch(linesOf('locked').join(), 'output of');
});

t.test('an exit that no request has met is an error of its own', async (t) => {
  const site = await startSite(t, { conf: FCGI, files: { 'www/app.fcgi': APP } });
  process.kill((await site.get('/app.fcgi')).json.pid, 'SIGKILL');
  await site.logged(/:error\].*was killed by SIGKILL after 1 requests: it ended unexpectedly/);
});

t.test('under SuexecUserGroup', needs('root', 'php'), async (t) => {
  const site = await Site.create(t, {
    conf: `${FCGI}${PHP}SuexecUserGroup #${ANN} #${ANN}
FcgidMaxProcesses 1
FcgidSpawnScoreUpLimit 1000
FcgidInitialEnv PHP_FCGI_MAX_REQUESTS 2`,
    files: { 'www/a.php': '<?php echo getmypid();', 'www/app.fcgi': APP },
  });
  for (const path of ['bin', 'bin/php', 'www', 'www/app.fcgi']) chownSync(site.path(path), ANN, ANN);
  await site.start();
  const post = (path) => site.get(path, { method: 'POST', body: 'a' });

  await t.test('successors start, and classes take turns at the only place', async (t) => {
    const answers = await Promise.all([...Array(8).fill('/a.php'), '/app.fcgi'].map(post));
    t.same(new Set(answers.map(({ status }) => status)), new Set([200]));
  });

  await t.test('the checks are made again for each start', async (t) => {
    await post('/a.php');
    chmodSync(site.path('bin/php'), 0o775);
    const answers = await Promise.all(Array(3).fill('/a.php').map(post));
    t.ok(answers.some(({ status }) => status === 500));
    await site.logged(/cannot be started.*writable by others/);
  });
});

t.test('a launcher that has refused an application is asked again by the next request', async (t) => {
  const site = await startSite(t, {
    conf: `FcgiddWorkers 1
WSGIDaemonProcess late python-home=@ROOT@/venv
WSGIScriptAlias / @ROOT@/www/app.wsgi process-group=late`,
    files: { 'www/app.wsgi': '' },
  });
  t.same([await site.status('/'), await site.status('/')], [500, 500]);
  await site.logged(/cannot be started: there is no .*venv\/bin\/python3/);
  site.write({ 'venv/bin/python3': APP });
  t.equal(await site.status('/'), 200);
});
