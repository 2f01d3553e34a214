import { EventEmitter, once } from 'node:events';
import { readdirSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import t from 'tap';
import { freePort, until } from '../support/client.js';
import { APP, FCGI, Site } from '../support/site.js';
import { startBackend } from './backend.js';

const events = new EventEmitter();
const FLOOD_BYTES = 200_000_000;
let flooded = 0;
const actions = {
  echo: (request, response) => request.pipe(response),
  hang: (_request, response) => events.emit('hanging', response),
  drop: (request) => request.socket.destroy(),
  cut: (request, response) => response.write('part', () => request.socket.destroy()),
  missing: (_request, response) => response.writeHead(404).end('theirs'),
  login: (_request, response) => {
    const cookies = ['a=1; Path=/inner; Domain=back.test', 'b=2'];
    response
      .writeHead(303, { Location: `http://${back}/home`, 'Set-Cookie': cookies, Connection: 'X-Hop', 'X-Hop': 1 })
      .end();
  },
  flood: async (_request, response) => {
    const block = Buffer.alloc(1_000_000);
    for (; flooded < FLOOD_BYTES; flooded += block.length) if (!response.write(block)) await once(response, 'drain');
    response.end();
  },
};
const back = await startBackend(t, { actions });
const site = await Site.create(t, {
  conf: `${FCGI}FcgidIPCDir run/sock
CustomLog logs/access.log "%U %>s"
AllowEncodedSlashes NoDecode
<Directory @ROOT@/www>\nAllowOverride All\n</Directory>
ProxyPass /b/local !
ProxyPass /b/ http://${back}/ upgrade=websocket
ProxyPassReverse /b/ http://${back}/
ProxyPassReverseCookiePath /inner /b/inner
ProxyPassReverseCookieDomain back.test main.test
ProxyPass /raw/ http://${back}/base/ nocanon
ProxyPass /bare/ http://${back}
ProxyPass /ws/ ws://${back}/
ProxyPass /quick/ http://${back}/quick/ timeout=200ms
ProxyPass /dead/ http://127.0.0.1:${await freePort()}/
ProxyPass /unix/ unix:@ROOT@/back.sock|http://inside/
ProxyPassMatch ^/v(\\d)/(.*) http://${back}/$2/version-$1
ProxyPassMatch ^/glued(.*) http://${back}$1
<Location /kept/>
  ProxyPass http://${back}/
  ProxyPreserveHost On
  ProxyAddHeaders Off
  ProxyErrorOverride On
  ErrorDocument 404 "our page"
  LimitRequestBody 10
  SetEnv proxy-sendcl
</Location>
<Location /b/set>\nRequestHeader set X-Trusted yes\nSetHandler fcgid-script\n</Location>
<Proxy http://${back}/secret>\nRequire all denied\n</Proxy>
ProxyPass /other/ unix:@ROOT@/other.sock|http://inside/
<Proxy http://inside/staff>\nRequire all denied\n</Proxy>
<Proxy unix:@ROOT@/back.sock|http://inside/staff>\nRequire all granted\n</Proxy>
<ProxyMatch \\.git>\nRequire all denied\n</ProxyMatch>`,
  files: {
    'www/b/local/a.txt': 'local',
    'www/app.fcgi': APP,
    'www/spa/.htaccess': `RewriteEngine On\nRewriteRule ^ws$ ws://${back}/ [P]\nRewriteRule (.*) http://${back}/spa/$1 [P]`,
  },
});
await startBackend(t, { path: site.path('back.sock') });
await site.start();
const seen = async (path, options) => (await site.get(path, options)).json;

t.test('a Proxy section that names a socket holds for that socket alone', async (t) => {
  t.equal(await site.status('/unix/staff'), 200);
  t.equal(await site.status('/other/staff'), 403);
});

t.test('URLs are mapped', async (t) => {
  const expected = {
    '/b/%61%20%c3%a9%3f%2f?q=%61+b': '/a%20%C3%A9%3F%2f?q=%61+b',
    '/raw/%61%3b': '/base/%61%3b',
    '/raw/../raw/a': '/base/a',
    '/bare/.other': '/.other',
    '/v2/users?x': '/users/version-2?x',
    '/spa/a%20b?c': '/spa/a%20b?c',
    '/unix/a': '/a',
  };
  for (const [path, url] of Object.entries(expected)) t.equal((await seen(path)).url, url, path);
  t.equal((await site.get('/b/local/a.txt')).text, 'local');
  t.equal(await site.status(`/glued@${back}/`), 400, 'a URL cannot turn the backend into a user name');
});

t.test('headers towards the backend', async (t) => {
  const hops = 'Connection: close, X-Hop, X-Trusted, X-Forwarded-For\r\nX-Hop: 1\r\nTE: trailers';
  const client = await site.connect(`GET /b/set HTTP/1.1\r\nHost: main.test\r\nX-Byte: \xe9\r\n${hops}\r\n\r\n`);
  const body = Buffer.from((await client.closed).split('\r\n\r\n')[1], 'latin1');
  t.same(JSON.parse(body).headers, {
    host: back,
    connection: 'keep-alive',
    'x-byte': '\xe9',
    'x-trusted': 'yes',
    'x-forwarded-for': '127.0.0.1',
    'x-forwarded-host': 'main.test',
    'x-forwarded-server': 'main.test',
  });
  t.same((await seen('/kept/')).headers, { host: 'main.test', connection: 'keep-alive' });
});

t.test('headers towards the client', async (t) => {
  t.match((await site.get('/b/login')).headers, {
    location: 'http://main.test/b/home',
    'set-cookie': ['a=1; Path=/b/inner; Domain=main.test', 'b=2'],
    'x-hop': undefined,
  });
  t.match(await site.get('/b/missing'), { status: 404, text: 'theirs' });
  t.match(await site.get('/kept/missing'), { status: 404, text: 'our page' });
  t.match(await site.get('/b/', { method: 'HEAD' }), { status: 200 });
});

t.test('Proxy sections hold for every spelling', async (t) => {
  for (const path of ['/b/secret', '/b//%73ecret', '/b/x/../secret', '/bare/secret', '/raw/%2egit', '/ws/.git'])
    t.equal(await site.status(path), 403, path);
});

t.test('connections to the backend are kept', async (t) => {
  const ports = new Set();
  for (let count = 0; count < 10; count++) ports.add((await seen('/b/')).port);
  t.ok(ports.size < 10);
});

t.test('bodies stream both ways at once', async (t) => {
  const body = new PassThrough();
  body.write('one');
  const chunks = (await site.open('/b/echo', { method: 'POST', body })).stream[Symbol.asyncIterator]();
  t.equal(String((await chunks.next()).value), 'one');
  body.end('two');
  t.equal(String((await chunks.next()).value), 'two');
  t.ok((await chunks.next()).done);
});

t.test('bodies keep their length and their limit', async (t) => {
  const chunked = (text) => ({ method: 'POST', body: [Buffer.from(text)].values() });
  t.match(await seen('/b/', { method: 'PUT', body: Buffer.alloc(3_000_000) }), { length: 3_000_000 });
  t.match(await seen('/b/', chunked('x'.repeat(100_000))), { length: 100_000 });
  const short =
    'POST /b/ HTTP/1.1\r\nHost: a\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\r\n';
  t.match(await (await site.connect(short)).closed, '"content-length":"1"');
  t.match(await seen('/kept/', chunked('four')), { headers: { 'content-length': '4' } });
  t.equal(await site.status('/kept/', chunked('eleven bytes')), 413);
});

t.test('a client that does not read holds the backend back', async (t) => {
  const { stream } = await site.open('/b/flood');
  let length = 0;
  let lead = 0;
  for await (const chunk of stream) {
    if (length === 0) for (let round = 0; round < 50; round++) await site.get('/b/');
    length += chunk.length;
    lead = Math.max(lead, flooded - length);
  }
  t.equal(length, FLOOD_BYTES);
  t.ok(lead < FLOOD_BYTES / 3, `the backend was at most ${lead} bytes ahead`);
});

t.test('failures', async (t) => {
  t.equal(await site.status('/dead/'), 503);
  t.equal(await site.status('/b/drop'), 502);
  t.equal(await site.status('/quick/hang'), 502);
  await site.logged(/silent for longer than ProxyTimeout/);
  await t.rejects(site.get('/b/cut'), 'a body that was cut short does not look whole');
  const hanging = once(events, 'hanging');
  const client = await site.connect('GET /b/hang HTTP/1.1\r\nHost: a\r\n\r\n');
  const [response] = await hanging;
  // A plain close looks like a half-close, whose response is still wanted.
  client.socket.resetAndDestroy();
  response.write('the start of an endless answer');
  await t.resolves(once(response, 'close'), 'once it answers, the backend learns that the client has left');
});

t.test('WebSockets', async (t) => {
  const upgrade = (path, protocol = 'websocket') =>
    site.connect(`GET ${path} HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: ${protocol}\r\n\r\n`);
  const payload = `\0\xffGET / HTTP/1.1\r\n\r\n${'x'.repeat(2_000_000)}`;
  for (const path of ['/b/socket', '/ws/socket', '/spa/ws']) {
    const client = await upgrade(path);
    await until(() => client.received.endsWith('hello '));
    t.match(client.received, /^HTTP\/1.1 101 .*X-Accept: yes\r\nUpgrade: websocket/s, path);
    client.socket.write(payload, 'latin1');
    await until(() => client.received.endsWith(`hello ${payload}`));
    client.socket.end();
    await client.closed;
  }
  await site.logged(/\/ws\/socket 101/, 'logs/access.log');
  const answerTo = async (...args) => {
    const client = await upgrade(...args);
    client.socket.end();
    return client.closed;
  };
  t.match(await answerTo('/b/secret'), /^HTTP\/1.1 403/);
  t.match(await answerTo('/b/missing', 'h2c'), /^HTTP\/1.1 404/, 'other protocols are not offered');
  t.match(await answerTo('/unix/'), /^HTTP\/1.1 200/, 'nor any, without upgrade=');
});

t.test("an .htaccess cannot reach the applications' sockets", async (t) => {
  t.equal(await site.status('/app.fcgi'), 200);
  const socket = readdirSync(site.path('run/sock'), { recursive: true }).find((name) => name.includes('/'));
  site.write({ 'www/own/link': { link: site.path(`run/sock/${socket}`) }, 'www/own/a': '' });
  for (const scheme of ['fcgi', 'http']) {
    site.write({ 'www/own/.htaccess': `SetHandler "proxy:unix:@ROOT@/www/own/link|${scheme}://localhost"` });
    t.match(await site.status('/own/a?mark=reached'), /^[45]03$/);
  }
  const statuses = new Set();
  for (let descriptor = 3; descriptor < 10; descriptor++) {
    const path = `/proc/self/fd/${descriptor}/${socket.split('/')[1]}`;
    site.write({ 'www/own/.htaccess': `SetHandler "proxy:unix:${path}|fcgi://localhost"` });
    statuses.add(await site.status('/own/a?mark=reached'));
  }
  t.same([...statuses].sort(), [403, 503]);
  t.equal(site.read('logs/marks'), '');
});
