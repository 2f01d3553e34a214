import fc from 'fast-check';
import t from 'tap';
import { until } from '../support/client.js';
import { isAlive } from '../support/processes.js';
import { needs } from '../support/requirements.js';
import { APP, FCGI } from '../support/site.js';
import { memoryReturns, rounds, startLoadedSite, underLoad } from './load.js';

const REAL = needs('php', 'perl');
const randomNumbers = (count) => fc.sample(fc.nat(), { seed: 5, numRuns: count });

/** The echo page in Perl, which hangs, deaf to SIGTERM, when the query says so. */
const STUBBORN = `#!/usr/bin/perl
use CGI::Fast;
$SIG{TERM} = 'IGNORE';
while (my $query = CGI::Fast->new) {
  sleep 1 while $query->param('hang');
  my $id = $query->param('id');
  open my $runs, '>>', '@ROOT@/logs/runs'; print $runs "$id\\n"; close $runs;
  print "\\n", "$id;" x 200;
}`;

/** The echo page with its records cut into odd pieces, among records that mean nothing. It answers "garbage" in kind. */
const UNTIDY = `#!@NODE@
(async () => {
  const { serve, record } = await import('@ROOT@/lib/conf/demo/app/fastcgi.mjs');
  serve(async ({ params, body, socket }) => {
    let form = params.QUERY_STRING;
    for await (const chunk of body) form += chunk;
    const id = new URLSearchParams(form).get('id');
    if (id.startsWith('garbage')) return socket.write('\\x01\\x06\\0\\x01\\0\\x02\\0\\0A:' + id.repeat(9));
    require('node:fs').appendFileSync('@ROOT@/logs/runs', id + '\\n');
    const noise = [record(99, Buffer.from('unknown')), record(6, Buffer.from('for another request'), 2)];
    const reply = Buffer.concat([...noise, record(6, Buffer.from('\\n' + (id + ';').repeat(200))), ...noise]);
    for (let at = 0, size = 1; at < reply.length; at += size, size = 1 + ((size * 7 + at) % 400)) {
      await new Promise((sent) => socket.write(reply.subarray(at, at + size), sent));
    }
  });
})();`;

t.test('applications killed at random', REAL, async (t) => {
  const site = await startLoadedSite(t, { conf: 'FcgidSpawnScoreUpLimit 1000' });
  await underLoad(t, site, async (load) => {
    const choices = randomNumbers(rounds(10, 100).length);
    for (const choice of choices) {
      const applications = await until(() => site.applications().length > 0 && site.applications());
      const victim = applications[choice % applications.length];
      process.kill(victim, 'SIGKILL');
      await until(() => !isAlive(victim));
      await load.progress(30);
    }
    return choices.length;
  });
});

t.test('applications that hang and ignore SIGTERM', REAL, async (t) => {
  const site = await startLoadedSite(t, {
    conf: `${FCGI}FcgidIOTimeout 3\nFcgidSpawnScoreUpLimit 1000`,
    files: { 'www/stubborn.fcgi': STUBBORN },
  });
  const inflict = async () => {
    for (const _ of rounds(1, 5))
      t.same(await Promise.all([1, 2].map(() => site.status('/stubborn.fcgi?hang=1'))), [500, 500]);
    await until(() => site.read('logs/error.log').match(/killed by SIGKILL/g)?.length === 2 * rounds(1, 5).length);
  };
  await underLoad(t, site, inflict, '/stubborn.fcgi');
});

t.test('another application in a crash loop', REAL, async (t) => {
  const crasher = '#!/bin/sh\necho >>@ROOT@/logs/starts\nexit 1\n';
  const site = await startLoadedSite(t, {
    conf: `${FCGI}<VirtualHost *>\n</VirtualHost>\n<VirtualHost *>\nServerName loop.test\nFcgidQueueTimeout 2\n</VirtualHost>`,
    files: { 'www/loop.fcgi': crasher },
  });
  await underLoad(t, site, async () => {
    const statuses = [];
    for (const _ of rounds(1, 5))
      statuses.push(
        ...(await Promise.all(
          rounds(100, 100).map(() => site.status('/loop.fcgi', { headers: { host: 'loop.test' } })),
        )),
      );
    t.same(new Set(statuses), new Set([500, 503]));
    t.ok(site.read('logs/starts').length < statuses.length / 4, 'most of its requests start no process');
  });
});

t.test('garbage, split and unknown records', REAL, async (t) => {
  const site = await startLoadedSite(t, {
    conf: `${FCGI}FcgidSpawnScoreUpLimit 1000`,
    files: { 'www/untidy.fcgi': UNTIDY },
  });
  const inflict = async (load) => {
    for (const round of rounds(5, 40)) {
      t.equal(await site.status(`/untidy.fcgi?id=garbage${round}`), 500);
      await load.progress(30);
    }
  };
  await underLoad(t, site, inflict, '/untidy.fcgi');
});

t.test('another site saturated', REAL, async (t) => {
  const site = await startLoadedSite(t, {
    conf: `${FCGI}<VirtualHost *>\n</VirtualHost>\n<VirtualHost *>\nServerName full.test\n</VirtualHost>`,
    files: { 'www/app.fcgi': APP },
  });
  await underLoad(t, site, async (load) => {
    let answered = 0;
    const stuck = rounds(200, 1000).map(() =>
      site.status('/app.fcgi?wait=go', { headers: { host: 'full.test' } }).finally(() => answered++),
    );
    await load.progress(rounds(500, 5000).length);
    t.equal(answered, 0, 'all that was served while every process of the other site was stuck');
    site.write({ 'logs/go': '' });
    t.same(new Set(await Promise.all(stuck)), new Set([200]));
  });
});

t.test('memory returns', REAL, memoryReturns);
