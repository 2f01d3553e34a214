import t from 'tap';
import { statusesIn, until } from '../support/client.js';
import { APP, FCGI, startSite } from '../support/site.js';

const site = await startSite(t, {
  conf: `${FCGI}LogLevel info
CustomLog logs/access.log "%U%q %>s %X"
Redirect 404 /gone
Timeout 2
KeepAliveTimeout 1
RequestReadTimeout header=1-2,MinRate=5 body=1,MinRate=100`,
  files: { 'www/a.txt': 'text', 'www/app.fcgi': APP },
});
const post = (path, length) => `POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Length: ${length}\r\n\r\n`;
const statusesOf = async (client) => statusesIn(await client.closed);

async function trickle(start, piece, count = Number.POSITIVE_INFINITY) {
  const client = await site.connect(start);
  let sent = 0;
  const timer = setInterval(() => sent++ < count && client.socket.write(piece), 100);
  return statusesOf(client).finally(() => clearInterval(timer));
}

t.jobs = 10;

t.test('a silent connection is closed without a word', async (t) => t.equal(await (await site.connect()).closed, ''));

t.test('an idle connection is closed without a word', async (t) => {
  const client = await site.connect(post('/a.txt', 0));
  await until(() => client.received);
  t.match(client.received, 'Keep-Alive: timeout=1');
  t.same(await statusesOf(client), [200]);
});

t.test('a head that trickles gets 408', async (t) => t.same(await trickle('GET / HTTP/1.1\r\nA: ', 'aa'), [408]));

t.test('a body that trickles gets 408, and no application runs', async (t) => {
  t.same(await trickle(post('/app.fcgi?mark=slow', 10_000), 'a'), [408]);
  await site.logged(/mark=slow 408/, 'logs/access.log');
  t.notMatch(site.read('logs/marks'), 'slow');
});

t.test('a body that keeps to MinRate earns its time', async (t) => {
  t.same(await trickle(post('/app.fcgi', 20_000), 'a'.repeat(1000), 20), [200]);
});

t.test('a slow application is not held against the client', async (t) => {
  t.equal(await site.status('/app.fcgi?sleep=2600'), 200);
});

t.test('a skipped body that comes after its response leaves an idle connection', async (t) => {
  const client = await site.connect(post('/gone', 4));
  await until(() => client.received);
  client.socket.write('body');
  t.same(await statusesOf(client), [404]);
});

t.test('a skipped body that trickles gets no second response', async (t) => {
  t.same(await trickle(post('/gone', 10_000), 'a'), [404]);
});

t.test('a client that stops reading is dropped', async (t) => {
  const client = await site.connect('GET /app.fcgi?bytes=100000000 HTTP/1.1\r\nHost: a\r\n\r\n');
  client.socket.pause();
  t.ok(await site.logged(/stopped reading for longer than Timeout/));
  await site.logged(/bytes=100000000 200 X/, 'logs/access.log');
  client.socket.destroy();
});

t.test('a client that vanishes within its body reaches no application', async (t) => {
  const client = await site.connect(post('/app.fcgi?mark=gone', 10).replace('Host', 'Expect: 100-continue\r\nHost'));
  await until(() => client.received);
  client.socket.resetAndDestroy();
  await site.logged(/mark=gone \d+ X/, 'logs/access.log');
  t.notMatch(site.read('logs/marks'), 'gone');
});
