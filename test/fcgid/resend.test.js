import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { statusesIn } from '../support/client.js';
import { needs } from '../support/requirements.js';
import { APP, FCGI, PHP, startSite } from '../support/site.js';

const MARKS = { 'logs/marks': { content: '', mode: 0o666 } };
const marksOf = (site) => site.read('logs/marks').split('\n').filter(Boolean);

/** Sends numbered requests from several clients at once, and gives those that were not answered with their number. */
async function failuresAmong(count, send) {
  const failures = [];
  let next = 0;
  const client = async () => {
    for (let id = next++; id < count; id = next++) {
      const { status, text } = await send(id);
      if (status !== 200 || text !== String(id)) failures.push({ id, status });
    }
  };
  await Promise.all(Array.from({ length: 8 }, client));
  return failures;
}

for (const [name, children] of [
  ['by itself', ''],
  ['as the child of a php-cgi that stays', 'FcgidInitialEnv PHP_FCGI_CHILDREN 1'],
]) {
  t.test(`when PHP retires ${name}, no request fails and none runs twice`, needs('php'), async (t) => {
    const site = await startSite(t, {
      conf: `${PHP}FcgidInitialEnv PHP_FCGI_MAX_REQUESTS 20\nFcgidMaxProcessesPerClass 2\n${children}`,
      files: {
        ...MARKS,
        'www/pay.php':
          '<?php file_put_contents("@ROOT@/logs/marks", "$_REQUEST[id]\\n", FILE_APPEND); echo $_REQUEST["id"];',
      },
    });
    const form = (id) => ({
      method: 'POST',
      body: `id=${id}&padding=${'x'.repeat(id % 7 ? 1 : 100_000)}`,
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
    });
    const failures = await failuresAmong(600, (id) =>
      id < 300 || id % 5 === 0 ? site.get('/pay.php', form(id)) : site.get(`/pay.php?id=${id}`),
    );
    t.same(failures, []);
    t.same([marksOf(site).length, new Set(marksOf(site)).size], [600, 600]);
  });
}

t.test('a request that PHP died of is not sent again, though some of it was left unread', needs('php'), async (t) => {
  const page =
    '<?php if ($_GET) { file_put_contents("@ROOT@/logs/marks", "ran\\n", FILE_APPEND); exec("kill -9 " . getmypid()); }';
  const site = await startSite(t, { conf: PHP, files: { ...MARKS, 'www/die.php': page } });
  for (const options of [{}, { method: 'POST', body: 'a=1' }]) {
    t.equal(await site.status('/die.php'), 200);
    t.equal(await site.status('/die.php?now', options), 500);
  }
  t.same(marksOf(site), ['ran', 'ran']);
});

t.test('a POST runs once, whatever status its process or its wrapper exits with', needs('php'), async (t) => {
  const mark = '<?php file_put_contents("@ROOT@/logs/marks", "$_SERVER[SCRIPT_NAME]\\n", FILE_APPEND);';
  const wrappers = { tidy: 'php-cgi\nrm -f /nonexistent', piped: 'php-cgi 2>&1 | cat' };
  const files = { ...MARKS, 'www/form.php': '', 'www/exec.php': `${mark} pcntl_exec("/bin/true");` };
  let conf = PHP;
  for (const [name, lines] of Object.entries(wrappers)) {
    conf += `AddHandler fcgid-script .${name}\nFcgidWrapper @ROOT@/bin/${name} .${name}\n`;
    files[`bin/${name}`] = `#!/bin/sh\n${lines}\n`;
    files[`www/form.${name}`] = '';
    files[`www/order.${name}`] = `${mark} exec("kill -9 " . getmypid());`;
  }
  const site = await startSite(t, { conf, files });
  const pages = ['/order.tidy', '/order.piped', '/exec.php'];
  for (const page of pages) {
    t.equal(await site.status(page.replace(/\w+/, 'form')), 200);
    t.equal(await site.status(page, { method: 'POST', body: 'id=17' }), 500);
  }
  t.same(marksOf(site), pages);
});

t.test('a request that the application read before exiting with status 0 is not sent again', async (t) => {
  const site = await startSite(t, { conf: FCGI, files: { ...MARKS, 'www/app.fcgi': APP } });
  for (const options of [{}, { method: 'POST', body: 'a=1' }]) {
    t.equal(await site.status('/app.fcgi'), 200);
    t.equal(await site.status('/app.fcgi?mark=ran&exit=0', options), 500);
  }
  t.same(marksOf(site), ['ran', 'ran']);
});

t.test('an application that ignores FCGI_KEEP_CONN loses no request', async (t) => {
  const closer = `#!@NODE@
const records = (type, text) => Buffer.concat([Buffer.from([1, type, 0, 1, 0, text.length, 0, 0]), Buffer.from(text)]);
require('node:net').createServer((socket) => socket.on('error', () => {}).once('data', (request) => {
  const id = /id=(\\d+)/.exec(request)[1];
  socket.write(Buffer.concat([records(6, '\\n' + id), records(3, '\\0'.repeat(8))]));
  setTimeout(() => socket.end(), 2);
})).listen({ fd: 0 });`;
  const site = await startSite(t, { conf: `${FCGI}FcgidMaxProcessesPerClass 1`, files: { 'www/closer.fcgi': closer } });
  t.same(await failuresAmong(100, (id) => site.get(`/closer.fcgi?id=${id}`)), []);
  t.notMatch(site.read('logs/error.log'), 'exited', 'it is sent nothing but requests');
});

t.test(
  'a request that crashed its process is not sent again when the supervisor is slow to report the crash',
  async (t) => {
    const site = await startSite(t, { conf: `${FCGI}FcgiddWorkers 1`, files: { ...MARKS, 'www/app.fcgi': APP } });
    const get = (query) => `GET /app.fcgi?${query} HTTP/1.1\r\nHost: main.test\r\n`;
    const connection = await site.connect(
      `${get('')}\r\n${get('mark=ran&kill=SIGKILL&gate=go')}Connection: close\r\n\r\n`,
    );
    await site.logged(/ran/, 'logs/marks');
    site.server.kill('SIGSTOP');
    site.write({ 'logs/go': '' });
    // The stall is the fault that is being inflicted.
    await sleep(1000);
    site.server.kill('SIGCONT');
    t.same(statusesIn(await connection.closed), [200, 500]);
    t.same(marksOf(site), ['ran']);
  },
);
