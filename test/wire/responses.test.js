import fc from 'fast-check';
import t from 'tap';
import { statusesIn, until } from '../support/client.js';
import { APP, FCGI, startSite } from '../support/site.js';

const BLOCK = Buffer.from(Array.from({ length: 100_000 }, (_, at) => 97 + (at % 26)));
const site = await startSite(t, {
  conf: `${FCGI}MaxKeepAliveRequests 0\nLimitRequestFields 0\nHeader set X-Number "expr=%{req:Number}"\n<Location /echo>\nHeader set X-Echo "expr=%{unescape:%{QUERY_STRING}}"\n</Location>`,
  files: { 'www/app.fcgi': APP, 'www/block.bin': BLOCK, 'www/echo': '', 'www/large.bin': Buffer.alloc(300_000, 'x') },
});
const get = (path, more = '') => `GET ${path} HTTP/1.1\r\nHost: main.test\r\n${more}\r\n`;

t.test('whole responses stay whole and in order when the kernel takes only part of one', async (t) => {
  const { socket, closed } = await site.connect();
  socket.pause().write(get('/block.bin').repeat(199) + get('/block.bin', 'Connection: close\r\n'));
  t.equal(await site.status('/app.fcgi?sleep=200'), 200, 'others are served while it is not reading');
  socket.resume();
  const bodies = (await closed).split(/HTTP\/1\.1 200 OK\r\n.*?\r\n\r\n/s).slice(1);
  t.equal(bodies.filter((body) => body === BLOCK.toString()).length, 200);
});

t.test('whole and streamed responses come in order, however their requests overlap', async (t) => {
  const post = (path, more) => `${get(path, `${more}Content-Length: 2\r\n`).replace('GET', 'POST')}ab`;
  const send = fc.constantFrom(get, post);
  const path = fc.constantFrom('/echo', '/large.bin', '/app.fcgi', '/app.fcgi?bytes=200000', '/block.bin');
  const steps = fc.array(fc.record({ send, path, awaitsHead: fc.boolean() }), { minLength: 1, maxLength: 6 });
  const property = fc.asyncProperty(steps, async (requests) => {
    const connection = await site.connect();
    const numbers = () => [...connection.received.matchAll(/^X-Number: (\d+)/gm)].map(([, number]) => Number(number));
    for (const [number, { send, path, awaitsHead }] of requests.entries()) {
      const last = number === requests.length - 1 ? 'Connection: close\r\n' : '';
      connection.socket.write(send(path, `Number: ${number}\r\n${last}`));
      if (awaitsHead) await until(() => numbers().includes(number));
    }
    await connection.closed;
    return (
      numbers().join() === [...requests.keys()].join() && statusesIn(connection.received).every((one) => one === 200)
    );
  });
  await t.resolves(fc.assert(property, { seed: 3, numRuns: 60 }));
});

t.test('a header value cannot split a response', async (t) => {
  t.equal((await site.get('/echo?fine')).headers['x-echo'], 'fine');
  for (const query of ['a%0d%0aSet-Cookie:%20x=1', 'a%01b'])
    t.notOk((await site.get(`/echo?${query}`)).headers['set-cookie']);
  t.equal(await site.status('/echo?a%01b'), 500);
});

t.test('the number of headers has a limit even under LimitRequestFields 0', async (t) => {
  const headers = (count) => Array.from({ length: count }, (_, index) => `h${index}:\r\n`).join('');
  for (const [count, status] of [
    [1900, 200],
    [80_000, 400],
  ]) {
    t.same(statusesIn(await (await site.connect(get('/echo', `${headers(count)}Connection: close\r\n`))).closed), [
      status,
    ]);
  }
});
