import { once } from 'node:events';
import { createServer } from 'node:net';
import t from 'tap';
import { startSite } from '../support/site.js';

const [END_REQUEST, STDOUT] = [3, 6];
const REPLIES = {
  undercounted: 'Content-Length: 4\r\n\r\nthe whole page',
  located: 'Location: /item\r\n\r\nsaved',
  unusual: 'Status: 999 Not For You\r\n\r\nno',
};
const record = (type, text) => Buffer.concat([Buffer.from([1, type, 0, 1, 0, text.length, 0, 0]), Buffer.from(text)]);

const server = createServer((socket) => {
  let received = '';
  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    received += chunk;
    const name = Object.keys(REPLIES).find((one) => received.includes(one));
    if (name && !socket.writableEnded)
      socket.end(Buffer.concat([record(STDOUT, REPLIES[name]), record(END_REQUEST, '\0'.repeat(8))]));
  });
});
await once(server.listen(0, '127.0.0.1'), 'listening');
t.teardown(() => server.close());
const site = await startSite(t, {
  conf: `ProxyPass / fcgi://127.0.0.1:${server.address().port}/\nSetEnvIf Request_URI ^/trusted ap_trust_cgilike_cl`,
});

t.test("a FastCGI server's Content-Length counts only under ap_trust_cgilike_cl", async (t) => {
  t.equal((await site.get('/undercounted')).text, 'the whole page');
  t.equal((await site.get('/trusted/undercounted')).text, 'the ');
});

t.test("a FastCGI server's local Location is a plain header", async (t) => {
  t.has(await site.get('/located'), { status: 200, headers: { location: '/item' }, text: 'saved' });
});

t.test('a status above 599 is passed on', async (t) => {
  t.has(await site.get('/unusual'), { status: 999, text: 'no' });
});
