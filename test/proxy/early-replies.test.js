import { once } from 'node:events';
import { createServer } from 'node:net';
import t from 'tap';
import { ContinueMask } from '#src/modules/proxy/early-replies.js';
import { until } from '../support/client.js';
import { Site } from '../support/site.js';
import { startBackend } from './backend.js';

const CONTINUE = 'HTTP/1.1 100 Continue\r\n\r\n';
const reply = (status, body, more = '') => `HTTP/1.1 ${status}\r\n${more}Content-Length: ${body.length}\r\n\r\n${body}`;
const REFUSAL = reply('401 Who', 'log in', 'Connection: close\r\n');
const TEXT = 'the same line, over and over\n'.repeat(20);

/** Each hears the text of the request so far, whenever more of it arrives. */
const SCRIPTS = {
  refuse: (socket) => socket.write(REFUSAL, () => socket.destroy()),
  unasked: (socket) => socket.end(CONTINUE + CONTINUE + reply('200 OK', CONTINUE, 'Connection: close\r\n')),
  deaf: (socket, text) => text.endsWith('body') && socket.end(reply('200 OK', 'heard')),
  tagged: (socket) =>
    socket.end(reply('200 OK', TEXT, 'Content-Type: text/plain\r\nETag: "v1"\r\nConnection: close\r\n')),
};
const scripted = createServer((socket) => {
  let text = '';
  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    text += chunk;
    SCRIPTS[/^\w+ \/(\w+)/.exec(text)?.[1]]?.(socket, text);
  });
});
await once(scripted.listen(0, '127.0.0.1'), 'listening');
t.teardown(() => scripted.close());

const site = await Site.create(t, {
  conf: `ProxyPass /raw/ http://127.0.0.1:${scripted.address().port}/
ProxyPass /node/ "unix:@ROOT@/back.sock|http:"
AddOutputFilterByType DEFLATE text/plain
<Location /node/off>\nProxy100Continue Off\n</Location>`,
});
await startBackend(t, { path: site.path('back.sock') });
await site.start();

const announce = (path) =>
  site.connect(
    `PUT ${path} HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 4\r\nConnection: close\r\n\r\n`,
  );

async function upload(path) {
  const client = await announce(path);
  await until(() => client.received.includes(' 100 '));
  client.socket.write('body');
  return client.closed;
}

t.test('a backend refuses an announced upload before the client is asked for it', async (t) => {
  t.match(await (await announce('/raw/refuse')).closed, /^HTTP\/1.1 401 Who\r\n.*log in/s);
});

t.test('an announced upload reaches a backend that asks for it, and one that never does', async (t) => {
  t.match(await upload('/node/a'), /"expect":"100-continue".*"length":4/);
  t.match(await upload('/raw/deaf'), /200 OK.*heard/s);
});

t.test('Proxy100Continue Off keeps Expect from the backend', async (t) => {
  const answer = await upload('/node/off');
  t.same([/"length":4/.test(answer), /"expect"/.test(answer)], [true, false]);
});

t.test('the refusal of a backend that hangs up on an upload reaches the client', async (t) => {
  for (let round = 0; round < 5; round++) {
    const client = await site.connect('PUT /raw/refuse HTTP/1.1\r\nHost: a\r\nContent-Length: 4000000\r\n\r\n');
    client.socket.write(Buffer.alloc(4_000_000));
    await until(() => client.received);
    t.match(client.received, /^HTTP\/1.1 401 /);
    client.socket.destroy();
  }
});

t.test('a 100 Continue that nobody asked for is skipped, and a body that looks like one is kept', async (t) => {
  t.has(await site.get('/raw/unasked'), { status: 200, text: CONTINUE });
});

t.test('interim replies are found wherever the bytes are split', async (t) => {
  const hints = 'HTTP/1.1 103 Hints\nLink: <a>\n\n';
  const final = reply('200 OK', CONTINUE);
  const results = new Set();
  for (let cut = 0; cut < 120; cut++) {
    const bytes = Buffer.from(CONTINUE + hints + CONTINUE + final);
    const mask = new ContinueMask();
    mask.expectReply();
    for (const part of [bytes.subarray(0, cut), bytes.subarray(cut)]) mask.apply(part);
    results.add(bytes.toString());
  }
  const masked = CONTINUE.replace('100', '109');
  t.same([...results], [masked + hints + masked + final]);
});

t.test("a backend's ETag with our -gzip gets 304", async (t) => {
  const headers = { 'Accept-Encoding': 'gzip', 'If-None-Match': '"v1-gzip"' };
  t.has(await site.get('/raw/tagged', { headers }), { status: 304, headers: { etag: '"v1-gzip"' } });
});

t.test('a socket URL needs no host after its scheme', async (t) => {
  t.has((await site.get('/node/a/b?c')).json, { url: '/a/b?c', headers: { host: 'localhost' } });
});
