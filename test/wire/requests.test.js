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
<VirtualHost *>\nServerName main.test\n</VirtualHost>
<VirtualHost *>\nServerName once.test\nKeepAlive Off\n</VirtualHost>`,
  files: { 'www/a.txt': 'text', 'www/app.fcgi': APP },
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
  'so is a bad chunk': [`${head('GET /app.fcgi')}${head(NEVER_RUN, CHUNKED)}zz\r\n`, 200, 400],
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
  'an unknown method': [head('BREW /a.txt'), 501],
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
