import t from 'tap';
import { statusesIn, until } from '../support/client.js';
import { APP, FCGI, startSite } from '../support/site.js';

const site = await startSite(t, {
  conf: `${FCGI}Redirect 404 /gone
LimitRequestLine 200
LimitRequestFields 8
LimitRequestFieldSize 100
LimitRequestBody 1000
MaxKeepAliveRequests 3
CustomLog logs/access.log "%r %>s %I %O"
BrowserMatch down downgrade-1.0
BrowserMatch force force-response-1.0
RegisterHttpMethod BAN
Script FETCH /app.fcgi
<Location /app.fcgi>\n<Limit ERASE>\nRequire all denied\n</Limit>\n</Location>
<Location /only>\nRequire method BAN\n</Location>
Listen 127.0.0.1:@PORT2@
<VirtualHost *:@PORT2@>\nHttpProtocolOptions RegisteredMethods\n</VirtualHost>
<VirtualHost *>\nServerName main.test\n</VirtualHost>
<VirtualHost *>\nServerName once.test\nKeepAlive Off\n</VirtualHost>`,
  files: { 'www/a.txt': 'text', 'www/app.fcgi': APP, 'www/only': '' },
});

const head = (line, ...headers) => `${[`${line} HTTP/1.1`, 'Host: main.test', ...headers].join('\r\n')}\r\n\r\n`;
const GET = head('GET /a.txt');
const LAST = head('GET /a.txt', 'Connection: close');
const CHUNKED = 'Transfer-Encoding: chunked';
const NEVER_RUN = 'POST /app.fcgi?mark=ran';
const exchange = async (bytes) => (await site.connect(bytes)).closed;

/** Each ends with the server closing the connection. */
const CONVERSATIONS = {
  'pipelined requests are answered in order': [
    head('GET /app.fcgi?sleep=50') + head('GET /absent') + LAST,
    200,
    404,
    200,
  ],
  'MaxKeepAliveRequests counts those after the first': [GET.repeat(6), 200, 200, 200, 200],
  'KeepAlive Off holds per host': [GET.replace('main', 'once') + GET, 200],
  'HTTP/1.0 closes unless asked': [
    'GET /a.txt HTTP/1.0\r\nConnection: keep-alive\r\n\r\nGET /a.txt HTTP/1.0\r\n\r\n',
    200,
    200,
  ],
  'bad input is answered in its turn': [`${head('GET /app.fcgi')}${GET}\x01\r\n\r\n`, 200, 200, 400],
  'a bad chunk is answered in its turn': [`${head('GET /app.fcgi')}${head(NEVER_RUN, CHUNKED)}zz\r\n`, 200, 400],
  'an unread body is no request': [head('POST /gone', `Content-Length: ${GET.length}`) + GET + LAST, 404, 200],
  'a length beside chunks': [`${head(NEVER_RUN, 'Content-Length: 4', CHUNKED)}0\r\n\r\n${GET}`, 400],
  'two lengths': [`${head(NEVER_RUN, 'Content-Length: 1', 'Content-Length: 2')}ab${GET}`, 400],
  'a signed length': [`${head(NEVER_RUN, 'Content-Length: +1')}a`, 400],
  'an unknown coding': [`${head(NEVER_RUN, 'Transfer-Encoding: gzip, chunked')}0\r\n\r\n${GET}`, 400],
  'chunks in HTTP/1.0': [`${head(NEVER_RUN, CHUNKED).replace('1.1', '1.0')}0\r\n\r\n`, 400],
  'a space before the colon': [head(NEVER_RUN, 'Content-Length : 0'), 400],
  'bare line feeds': ['GET /a.txt HTTP/1.1\nHost: a\n\n', 400],
  'no Host': ['GET /a.txt HTTP/1.1\r\n\r\n', 400],
  'no Host in a later version': ['GET /a.txt HTTP/2.0\r\n\r\n', 400],
  'an empty Host': ['GET /a.txt HTTP/1.1\r\nHost:\r\n\r\n', 400],
  'two Hosts': [head('GET /a.txt', 'Host: once.test'), 400],
  'another protocol': ['GET /a.txt RTSP/1.0\r\n\r\n', 400],
  'bytes of TLS, which have no line end': ['\x16\x03\x01', 400],
  'a later minor version': [LAST.replace('1.1', '1.2'), 200],
  'bytes above 127 in the target': [LAST.replace('a.txt', 'a.txt?K\xc3\xb6ln'), 200],
  'blanks before a chunk extension': [`${head('POST /app.fcgi', CHUNKED)}2 ;n=1\r\nab\r\n0\r\n\r\n${LAST}`, 200, 200],
  'a request to upgrade that nothing takes up keeps the connection': [
    head('GET /a.txt', 'Connection: Upgrade', 'Upgrade: h2c') + LAST,
    200,
    200,
  ],
  'two lines of one header pass LimitRequestFieldSize together': [
    head('GET /a.txt', ...Array(2).fill(`A: ${'b'.repeat(60)}`)),
    400,
  ],
  CONNECT: [head('CONNECT main.test:80'), 405],
  LimitRequestLine: [head(`GET /${'a'.repeat(200)}`), 414],
  LimitRequestFields: [head('GET /a.txt', ...Array(8).fill('A: b')), 400],
  LimitRequestFieldSize: [head('GET /a.txt', `A: ${'b'.repeat(100)}`), 400],
  'a head without end': [`GET / HTTP/1.1\r\nA: ${'b'.repeat(200_000)}`, 400],
  'LimitRequestBody, before the body is asked for': [
    head(NEVER_RUN, 'Content-Length: 1001', 'Expect: 100-continue'),
    413,
  ],
  'LimitRequestBody in chunks': [`${head(NEVER_RUN, CHUNKED)}3e9\r\n${'a'.repeat(1001)}\r\n0\r\n\r\n`, 413],
  'an unknown expectation': [head(NEVER_RUN, 'Expect: miracles'), 417],
  'a body that was never asked for ends the connection': [
    head('POST /gone', 'Content-Length: 5', 'Expect: 100-continue'),
    404,
  ],
};

t.test('conversations', async (t) => {
  for (const [name, [bytes, ...statuses]] of Object.entries(CONVERSATIONS))
    t.same(statusesIn(await exchange(bytes)), statuses, name);
  t.equal(site.read('logs/marks'), '', 'no application ran for a refused request');
});

t.test('100 Continue comes when the body is wanted', async (t) => {
  const client = await site.connect(
    head('POST /app.fcgi', 'Content-Length: 4', 'Expect: 100-continue', 'Connection: close'),
  );
  await until(() => client.received.includes('100 Continue'));
  client.socket.write('body');
  t.match(await client.closed, '"length":4');
});

t.test('a request to upgrade is served as any other, body included', async (t) => {
  const request = head('POST /app.fcgi', 'Connection: Upgrade', 'Upgrade: h2c', 'Content-Length: 4');
  t.match(await exchange(`${request}body`), /^HTTP\/1.1 200 .*"length":4/s);
});

t.test('a body of unknown length is chunked, or ends with the connection in HTTP/1.0', async (t) => {
  t.match(await exchange(head('GET /app.fcgi?bytes=200000', 'Connection: close')), /chunked.*\r\n0\r\n\r\n$/s);
  for (const more of ['Connection: keep-alive', 'TE: chunked']) {
    const received = await exchange(`GET /app.fcgi?bytes=200000 HTTP/1.0\r\n${more}\r\n\r\n`);
    t.equal(received.split('\r\n\r\n')[1].length, 200_000, more);
  }
});

t.test('a limit acts before the head has ended, and the page and the log name it', async (t) => {
  const start = 'GET /a.txt HTTP/1.1\r\n';
  const unfinished = {
    'LimitRequestLine (200 bytes)': `GET /${'a'.repeat(300)}`,
    'Cookie is longer than LimitRequestFieldSize (100 bytes)': `${start}Cookie: ${'b'.repeat(200)}`,
    'LimitRequestFields (8)': start + 'A: b\r\n'.repeat(9),
  };
  for (const [limit, bytes] of Object.entries(unfinished)) {
    t.match(await exchange(bytes), limit);
    t.ok(await until(() => site.read('logs/error.log').includes(limit)));
  }
});

t.test("a refusal shows the client's text as text, and reaches the access log", async (t) => {
  t.match(await exchange(GET.replace('main.test', '<b>')), '&lt;b&gt;');
  const line = 'GET /odd FTP/1.0';
  const { length } = await exchange(`${line}\r\n`);
  t.ok(await site.logged(new RegExp(`^${line} 400 ${line.length + 2} ${length}$`, 'm'), 'logs/access.log'));
});

t.test('a host that looks like an address must be four plain numbers', async (t) => {
  const statusFor = (host) => site.status('/a.txt', { headers: { host } });
  for (const host of ['127.0.0.1', '127.0.0.1.:80', '1a', '1.test', 'a.b1']) t.equal(await statusFor(host), 200, host);
  for (const host of ['127.1', '127.00.0.1', '2130706433', '0x7f.1', '1.2.3.4.5', 'a.1b'])
    t.equal(await statusFor(host), 400, host);
});

t.test('any token is a method, and a file answers 405 only to one that is known', async (t) => {
  const statuses = {
    'BREW /app.fcgi': 200,
    'BREW /a.txt': 501,
    'get /a.txt': 501,
    'VERSION-CONTROL /a.txt': 405,
    'BAN /a.txt': 405,
    'ERASE /a.txt': 405,
    'ERASE /app.fcgi': 403,
    'BAN /only': 405,
    'BREW /only': 403,
  };
  for (const [line, status] of Object.entries(statuses))
    t.same(statusesIn(await exchange(head(line, 'Connection: close'))), [status], line);
  t.equal((await site.get('/a.txt', { method: 'FETCH' })).json.params.REQUEST_METHOD, 'FETCH');
  t.equal(await site.status('/app.fcgi', { method: 'BREW', port: site.port2 }), 501, 'RegisteredMethods refuses BREW');
  t.equal(await site.status('/app.fcgi', { method: 'BAN', port: site.port2 }), 200, 'RegisteredMethods takes BAN');
});

t.test('downgrade-1.0 and force-response-1.0 act as on Apache', async (t) => {
  const ask = (path, agent, ...more) => exchange(head(`GET ${path}`, `User-Agent: ${agent}`, ...more) + LAST);
  t.same(statusesIn(await ask('/a.txt', 'down')), [200]);
  t.same(statusesIn(await ask('/a.txt', 'down', 'Connection: keep-alive')), [200, 200]);
  t.equal((await ask('/app.fcgi?bytes=200000', 'down')).split('\r\n\r\n')[1].length, 200_000, 'there are no chunks');
  t.match(await ask('/a.txt', 'force'), /^HTTP\/1\.1 200/);
  t.match(await ask('/a.txt', 'down force', 'Connection: keep-alive'), /^HTTP\/1\.0 200 .*close\r\n\r\ntext$/s);
});

t.test('an application sees Upgrade, and may answer with a status up to 999', async (t) => {
  t.match(
    await exchange(head('GET /app.fcgi', 'Upgrade: websocket', 'Connection: close')),
    '"HTTP_UPGRADE":"websocket"',
  );
  t.equal(await site.status('/app.fcgi?say=Status:+999%0A%0Ano'), 999);
});
