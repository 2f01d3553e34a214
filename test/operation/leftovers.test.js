import { execFileSync } from 'node:child_process';
import { closeSync, copyFileSync, openSync } from 'node:fs';
import t from 'tap';
import { PipedLog } from '#src/supervisor/piped-log.js';
import { until } from '../support/client.js';
import { childrenOf, descriptorCount, isAlive } from '../support/processes.js';
import { debian, needs } from '../support/requirements.js';
import { APP, FCGI, PHP, Site, startSite } from '../support/site.js';

const PRLIMIT = needs(debian('util-linux', 'command -v prlimit'));
const familyOf = (pid) => [pid, ...childrenOf(pid).flatMap(familyOf)];

for (const signal of ['SIGTERM', 'SIGKILL']) {
  t.test(`a php-cgi that left its wrapper's process group ends after ${signal}`, needs('php'), async (t) => {
    const site = await startSite(t, {
      conf: PHP,
      files: { 'bin/php': '#!/bin/sh\nPHP_FCGI_CHILDREN=1 php-cgi\n', 'www/a.php': 'a' },
    });
    t.equal(await site.status('/a.php'), 200);
    const family = site.applications().flatMap(familyOf);
    t.teardown(() => {
      for (const pid of family.filter(isAlive)) process.kill(pid, 'SIGKILL');
    });
    t.ok(family.length >= 3, 'the wrapper, php-cgi and its child');
    await site.stop(signal);
    await until(() => !family.some(isAlive));
  });
}

t.test('a stop does not wait out the long grace of a process that is retiring already', async (t) => {
  const site = await startSite(t, {
    conf: `${FCGI}FcgidProcessTableFile run/fcgid_shm\nFcgidErrorScanInterval 3600\nFcgidMaxRequestsPerProcess 1\nFcgidInitialEnv IGNORE_TERM 1`,
    files: { 'www/app.fcgi': APP },
  });
  const { pid } = (await site.get('/app.fcgi')).json;
  await site.logged(/"state": "exiting"/, 'run/fcgid_shm');
  t.equal(await site.stop(), 0);
  t.notOk(isAlive(pid));
});

t.test('a log program that cannot be run for a while is tried until it can', async (t) => {
  const site = await Site.create(t, { files: { 'bin/logger': '#!/bin/sh\n' } });
  const complaints = [];
  const log = new PipedLog('bin/logger logs/piped', {
    cwd: site.root,
    environment: new Map(),
    complain: (text) => complaints.push(text),
  });
  t.teardown(() => log.close());
  await until(() => complaints.length > 0);
  copyFileSync('/usr/bin/tee', site.path('bin/logger'));
  const beingWritten = openSync(site.path('bin/logger'), 'a');
  await until(() => /ETXTBSY/.test(complaints.join()));
  log.write(Buffer.from('# kept\n'));
  closeSync(beingWritten);
  t.ok(await site.logged(/kept/, 'logs/piped'));
});

t.test(
  'a supervisor that is short of descriptors loses none, and serves with the processes it has',
  PRLIMIT,
  async (t) => {
    const site = await startSite(t, { conf: FCGI, files: { 'www/app.fcgi': APP, 'www/other.fcgi': APP } });
    const { pid } = site.server;
    t.equal(await site.status('/app.fcgi'), 200);
    const before = descriptorCount(pid);
    execFileSync('prlimit', [`--pid=${pid}`, `--nofile=${before + 6}:`]);
    t.equal(await site.status('/other.fcgi'), 500);
    await site.logged(/other\.fcgi.*out of descriptors \(EMFILE\): raise ulimit -n/);
    const crowd = [1, 2, 3].map(() => site.status('/app.fcgi?wait=go'));
    await site.logged(/app\.fcgi needs another process, but .*out of descriptors/);
    site.write({ 'logs/go': '' });
    t.same(await Promise.all(crowd), [200, 200, 200]);
    await until(() => descriptorCount(pid) <= before);
  },
);
