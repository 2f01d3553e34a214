import t from 'tap';
import { until } from '../support/client.js';
import { isAlive } from '../support/processes.js';
import { needs } from '../support/requirements.js';
import { FCGI, PHP, startSite } from '../support/site.js';

const host = (name, lines) => `<VirtualHost *>\nServerName ${name}\n${lines}\n</VirtualHost>\n`;
const on = (name) => ({ headers: { host: name } });

t.test('work that outlasts its request, its visitor or its process', needs('php'), async (t) => {
  const site = await startSite(t, {
    conf: `${PHP}CustomLog logs/access.log "%>s %U"
${host('main.test', '')}
${host('brief.test', 'FcgidInitialEnv PHP_FCGI_MAX_REQUESTS 1')}
${host('limited.test', 'FcgidMaxRequestsPerProcess 1')}
${host('hung.test', 'FcgidIOTimeout 1')}`,
    files: {
      'www/job.php': `<?php $job = exec('nohup sleep 600 >/dev/null 2>&1 & echo $!');
        file_put_contents('@ROOT@/logs/job', $job); sleep((int) @$_GET['sleep']); echo getmypid(), ' ', $job;`,
      'www/named.php': `<?php exec('echo by name >/dev/stderr');`,
      'www/import.php': `<?php while (ob_get_level()) ob_end_clean();
        for ($row = 0; $row < 5; $row++) { echo "row $row"; flush(); usleep(500000); }
        file_put_contents('@ROOT@/logs/import', 'all rows');`,
    },
  });
  const startJob = async (name) => {
    const [parent, job] = (await site.get('/job.php', on(name))).text.split(' ').map(Number);
    t.teardown(() => isAlive(job) && process.kill(job));
    return { parent, job };
  };

  const started = [await startJob('brief.test'), await startJob('limited.test'), await startJob('main.test')];
  t.equal(await site.status('/named.php'), 200, 'a job that has inherited the connection holds up nobody');
  await site.logged(/output of \S+ \(pid \d+\): by name/);
  await site.reload();
  await until(() => !started.some(({ parent }) => isAlive(parent)));

  const { stream } = await site.open('/import.php');
  stream.on('error', () => {}).destroy();
  t.ok(await site.logged(/all rows/, 'logs/import'), 'a script runs to its end after its visitor has left');
  t.same(
    started.map(({ job }) => isAlive(job)),
    [true, true, true],
    'jobs outlive an exit, a retirement and a reload',
  );

  site.write({ 'logs/job': null });
  t.equal(await site.status('/job.php?sleep=600', on('hung.test')), 500);
  await until(() => !isAlive(Number(site.read('logs/job'))), 'the end of the job of a process that hung');
});

t.test('a process that goes on working after its request is not given the next visitor', needs('perl'), async (t) => {
  const application = `#!/usr/bin/perl
use FCGI;
my $request = FCGI::Request();
while ($request->Accept() >= 0) {
  my $gate = $ENV{QUERY_STRING};
  print "Content-Type: text/plain\\r\\n\\r\\n$$";
  $request->Finish();
  select(undef, undef, undef, 0.02) while $gate && !-e "@ROOT@/logs/$gate";
}`;
  const site = await startSite(t, {
    conf: `${FCGI}FcgiddWorkers 1\n${host('get.test', '')}${host('post.test', '')}`,
    files: { 'www/app.fcgi': application },
  });
  for (const [name, options] of [
    ['get.test', {}],
    ['post.test', { method: 'POST', body: 'a=1' }],
  ]) {
    const working = await site.get('/app.fcgi?never', { ...on(name), ...options });
    const next = await site.get('/app.fcgi', on(name));
    t.equal(next.status, 200);
    t.not(next.text, working.text);
  }
});
