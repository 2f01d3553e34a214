// The sockets on Node's bare handles must do what those on its streams do.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { connectDirectly } from '#src/support/internals/direct-socket.js';
import { acceptLazily, startReading, streamOf } from '#src/support/internals/lazy-socket.js';
import { StreamSocket } from '#src/support/text-socket.js';
import { Site, WITHOUT_LOADERS } from '../support/site.js';

const site = await Site.create(t);
const LARGE = '\xe9'.repeat(3_000_000);
const KINDS = { direct: connectDirectly, stream: (path, ...rest) => new StreamSocket({ path }, ...rest) };

/** `over` resolves to what was read, and how the connection ended. */
function open(connect, path) {
  const shared = Buffer.alloc(1000);
  let [socket, text] = [undefined, ''];
  const over = new Promise((resolve) => {
    const finish = (how) => socket.destroy(() => resolve({ text, how }));
    socket = connect(path, shared, {
      connected() {},
      read(length) {
        text += shared.toString('latin1', 0, length);
      },
      ended: () => finish('end'),
      broke: (code, syscall) => finish(`${syscall} ${code}`),
    });
  });
  return { socket, over };
}

for (const [kind, connect] of Object.entries(KINDS)) {
  t.test(`a ${kind} socket sends small and large texts in order, and reads on after a pause`, async (t) => {
    const server = net.createServer((peer) => peer.pipe(peer)).listen(site.path(`${kind}.sock`));
    await once(server, 'listening');
    t.teardown(() => server.close());
    const { socket, over } = open(connect, site.path(`${kind}.sock`));
    socket.pause();
    socket.write('first');
    const written = new Promise((done) => socket.write(LARGE, done));
    setImmediate(() => socket.resume());
    t.equal(await written, undefined);
    socket.end();
    const { text, how } = await over;
    t.same([text === `first${LARGE}`, how], [true, 'end']);
  });

  t.test(`a ${kind} socket tells a failure to connect from any other`, async (t) => {
    const { socket, over } = open(connect, site.path('absent.sock'));
    socket.write('request');
    t.same(await over, { text: '', how: 'connect ENOENT' });
  });
}

t.test('a peer that answers and resets before the event loop turns has not failed to connect', async (t) => {
  const [path, mark] = [site.path('early.sock'), site.path('closed')];
  const script = `require('net').createServer({ pauseOnConnect: true }, (peer) => {
    const file = require('fs');
    while (!file.existsSync('${mark}.sent'));
    peer.write('answer', () => peer.destroy().on('close', () => file.writeFileSync('${mark}', '')));
  }).listen('${path}', () => console.log())`;
  const peer = spawn('env', [...WITHOUT_LOADERS, process.execPath, '-e', script]);
  t.teardown(() => peer.kill('SIGKILL'));
  await once(peer.stdout, 'data');
  const { socket, over } = open(connectDirectly, path);
  socket.write('request');
  site.write({ 'closed.sent': '' });
  while (!existsSync(mark) && peer.exitCode === null);
  t.same(await over, { text: 'answer', how: 'read ECONNRESET' });
});

for (const moment of ['data', 'end']) {
  t.test(`a lazy socket that gets its stream at the first ${moment} loses no byte either way`, async (t) => {
    const server = net.createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    t.teardown(() => server.close());
    const closed = new Promise((resolve) => {
      acceptLazily(server, (socket) => {
        const chunks = [];
        startReading(socket, {
          receive(chunk) {
            chunks.push(Buffer.from(chunk));
            if (moment === 'data') streamOf(socket);
          },
          noteEndOfInput: () => socket.writable && streamOf(socket).end(Buffer.concat(chunks)),
          noteClose: resolve,
        });
      });
    });
    const client = net.connect(server.address().port, '127.0.0.1').end(LARGE, 'latin1');
    t.ok((await buffer(client)).toString('latin1') === LARGE);
    await closed;
  });
}
