import { createHash } from 'node:crypto';
import { readdirSync, readlinkSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { until } from '../support/client.js';
import { APP, FCGI, startSite } from '../support/site.js';

const host = (name) => `<VirtualHost *>\nServerName ${name}\n</VirtualHost>\n`;
const on = (name) => ({ headers: { host: name } });
const MEGABYTE = 1024 * 1024;
const NUMBERS = 3_000_000;

const site = await startSite(t, {
  conf: `${FCGI}AddHandler cgi-script .cgi
FcgiddWorkers 1
FcgidMaxProcessesPerClass 1
FcgidBusyTimeout 20
FcgiddMaxSpoolPerReply 30
FcgiddMaxSpoolPerSite 40
${['main', 'long', 'many'].map((name) => host(`${name}.test`)).join('')}
<VirtualHost *>\nServerName brief.test\nFcgidBusyTimeout 4\n</VirtualHost>`,
  files: {
    'www/app.fcgi': APP,
    'www/count.cgi': `#!/bin/sh\necho\nseq ${NUMBERS}\nseq $1\necho >@ROOT@/logs/counted$1\n`,
  },
});

async function digestOf(stream) {
  const hash = createHash('md5');
  let length = 0;
  for await (const chunk of stream) {
    hash.update(chunk);
    length += chunk.length;
  }
  return { length, md5: hash.digest('hex') };
}

function* counting(...limits) {
  for (const limit of limits)
    for (let from = 1; from <= limit; from += 1000)
      yield Array.from({ length: 1000 }, (_, index) => `${from + index}\n`).join('');
}

function spoolFiles() {
  const directory = `/proc/${site.workers()[0]}/fd`;
  return readdirSync(directory).filter((name) => {
    try {
      return /fcgidd-body.*deleted/.test(readlinkSync(`${directory}/${name}`));
    } catch {
      return false;
    }
  });
}

t.test('a client that does not read leaves the only process free for the next, and still gets it all', async (t) => {
  const { stream } = await site.open(`/app.fcgi?bytes=${24 * MEGABYTE}`);
  t.equal(await site.status('/app.fcgi'), 200);
  t.equal((await digestOf(stream)).length, 24 * MEGABYTE);
});

t.test('a CGI script ends before its client reads, and the bytes keep their order', async (t) => {
  const { stream } = await site.open('/count.cgi?1000');
  await site.logged(/\n/, 'logs/counted1000');
  t.same(await digestOf(stream), await digestOf(counting(NUMBERS, 1000)));
});

t.test('past the limit for a reply the program waits, and the bytes keep their order', async (t) => {
  const { stream } = await site.open(`/count.cgi?${NUMBERS}`, on('long.test'));
  await site.logged(/program waits for the client: FcgiddMaxSpoolPerReply 30 is reached/);
  t.equal(site.read(`logs/counted${NUMBERS}`), '');
  t.same(await digestOf(stream), await digestOf(counting(NUMBERS, NUMBERS)));
});

t.test(
  'a site that has used up its space leaves the others theirs, and gets it back when its clients leave',
  async (t) => {
    const path = `/app.fcgi?bytes=${29 * MEGABYTE}`;
    const held = [await site.open(path, on('many.test')), await site.open(path, on('many.test'))];
    await site.logged(/FcgiddMaxSpoolPerSite 40 is reached/);
    held.push(await site.open(path));
    t.equal(await site.status('/app.fcgi'), 200);
    for (const { stream } of held) stream.on('error', () => {}).destroy();
    const { stream } = await site.open(path, on('many.test'));
    t.equal(await site.status('/app.fcgi', on('many.test')), 200);
    stream.on('error', () => {}).destroy();
    await until(() => spoolFiles().length === 0);
  },
);

t.test('time spent waiting for the client does not count towards FcgidBusyTimeout', async (t) => {
  await site.get('/app.fcgi', on('brief.test'));
  const { stream } = await site.open(`/app.fcgi?bytes=${48 * MEGABYTE}`, on('brief.test'));
  // The stall is the fault that is being inflicted.
  await sleep(5000);
  t.equal((await digestOf(stream)).length, 48 * MEGABYTE);
});
