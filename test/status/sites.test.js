import { once } from 'node:events';
import { createServer } from 'node:http';
import t from 'tap';
import { History } from '#src/modules/status/history.js';
import { formatPlots } from '#src/modules/status/plot.js';
import { until } from '../support/client.js';
import { FCGI, startSite } from '../support/site.js';

const backend = createServer().listen(0, '127.0.0.1');
await once(backend, 'listening');
t.teardown(() => backend.close().closeAllConnections());
const site = await startSite(t, {
  conf: `${FCGI}
ProxyPass /api/ http://127.0.0.1:${backend.address().port}/
<Location /status>
  SetHandler server-status
</Location>
${['main', 'shop', 'blog'].map((name) => `<VirtualHost *>\nServerName ${name}.test\n</VirtualHost>`).join('\n')}`,
  files: { 'www/a.txt': 'a', 'www/broken.fcgi': '#!/bin/sh\necho "no <database>" >&2\nexit 3\n' },
});
const report = async () => (await site.get('/status?json')).json;

t.test('requests and errors are counted by site, and a reload keeps the counts', async (t) => {
  for (const path of ['/a.txt', '/none', '/broken.fcgi']) await site.get(path, { headers: { host: 'shop.test' } });
  await site.get('/a.txt', { headers: { host: 'blog.test' } });
  const tenants = async () => (await report()).sites.filter(({ serverName }) => serverName !== 'main.test');
  const counted = [
    { serverName: 'shop.test', requests: 3, status4xx: 1, status5xx: 1 },
    { serverName: 'blog.test', requests: 1, status4xx: 0, status5xx: 0 },
  ];
  t.same(await tenants(), counted);
  await site.reload();
  t.same(await tenants(), counted);
});

t.test("the status page shows a failed process's last line of standard error, as text", async (t) => {
  await site.get('/broken.fcgi');
  t.equal((await until(async () => (await report()).pool.recentExits[0], 'an exit')).lastStderr, 'no <database>');
  t.match((await site.get('/status')).text, '>no &lt;database&gt;</td>');
});

t.test('a request is listed for as long as it is with a proxy backend', async (t) => {
  const arrived = once(backend, 'request');
  const answer = site.get('/api/slow?x');
  const [, response] = await arrived;
  const name = new RegExp(`127.0.0.1:${backend.address().port}`);
  t.match((await report()).proxied, [{ backend: name, activity: 'GET main.test/api/slow?x' }]);
  t.match((await site.get('/status')).text, /With a proxy backend.*GET main.test\/api\/slow/s);
  response.end();
  await answer;
  t.same((await report()).proxied, []);
});

t.test('the server samples its rate, and the page plots it', async (t) => {
  const isSampled = async () => {
    await site.get('/a.txt');
    return (await report()).history.some(({ requestsPerSecond }) => requestsPerSecond > 0);
  };
  await until(isSampled, 'a sample');
  t.match((await site.get('/status')).text, /Requests: peak [\d.]+ a second<\/figcaption><svg [^>]*><path d="M/);
});

t.test('a sample holds the rate and mean time of its own interval, and ten minutes are kept', async (t) => {
  const history = new History(0);
  history.add(5000, { requests: 50, durationMs: 100 }, 0);
  history.add(10_000, { requests: 50, durationMs: 100 }, 3);
  history.add(15_000, { requests: 75, durationMs: 600 }, 0);
  t.same(history.samples, [
    { time: 5000, requestsPerSecond: 10, meanDurationMs: 2, waiting: 0 },
    { time: 10_000, requestsPerSecond: 0, meanDurationMs: null, waiting: 3 },
    { time: 15_000, requestsPerSecond: 5, meanDurationMs: 20, waiting: 0 },
  ]);
  t.match(formatPlots(history.samples), '<path d="M117.5 100v-100M119.5 100v-50"/>');
  for (let time = 20_000; time <= 700_000; time += 5000) history.add(time, { requests: 75, durationMs: 600 }, 0);
  t.equal(history.samples[0].time, 105_000);
});
