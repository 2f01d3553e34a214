// What happens on a Node that lacks one of the internals that docs/wire.md lists.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { Writable } from 'node:stream';
import t from 'tap';
import { bindPort, listenWithoutAccepting } from '#src/support/internals/bound-socket.js';
import { descriptorOf, requireDescriptorOf } from '#src/support/internals/descriptor.js';
import { surviveFailedWrites } from '#src/support/internals/failed-writes.js';
import { APP, CLI, FCGI, Site, WITHOUT_LOADERS } from '../support/site.js';

const importing = (source) => ['--import', `data:text/javascript,${encodeURIComponent(source)}`];
const runNode = (args) =>
  spawnSync('env', [...WITHOUT_LOADERS, process.execPath, ...args], { encoding: 'utf8', timeout: 60_000 });

t.test('without a way to hold a socket the server refuses to start, and says which Node to use', async (t) => {
  const site = await Site.create(t);
  const lacking = importing("import net from 'node:net'; delete net._createServerHandle;");
  const { status, stderr } = runNode([...lacking, CLI, '-f', site.path('httpd.conf')]);
  t.equal(status, 1);
  t.match(stderr, /Node v[\d.]+ cannot hold a socket for another process: use Node 20, 22 or 24/);
  t.notMatch(stderr, /^\s+at /m, 'there is no stack trace');
});

t.test('a socket that cannot be had is refused with the name of the error', async (t) => {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.teardown(() => server.close());
  t.equal(bindPort('127.0.0.1', server.address().port, false), 'EADDRINUSE');
  t.throws(() => listenWithoutAccepting('/dev/null/socket', 1), /ENOTDIR/);
});

/** Hides the descriptor of every socket from our code, and leaves it to Node's own. */
const HIDE_DESCRIPTORS = `import net from 'node:net';
for (const address of [['127.0.0.1', 0, 4], ['\\0fcgidd-test-' + process.pid, -1, -1]]) {
  const handle = net._createServerHandle(...address);
  let owner = handle;
  while (!Object.hasOwn(owner, 'fd')) owner = Object.getPrototypeOf(owner);
  const { get } = Object.getOwnPropertyDescriptor(owner, 'fd');
  Object.defineProperty(Object.getPrototypeOf(handle), 'fd', {
    get() {
      return new Error().stack.split('\\n')[2].includes('descriptorOf') ? undefined : get.call(this);
    },
  });
  handle.close();
}`;

t.test(
  "without a socket's descriptor, files and applications are served, and the log says why a script is not",
  async (t) => {
    const site = await Site.create(t, {
      conf: `${FCGI}AddHandler cgi-script .cgi\nFcgiddWorkers 1`,
      files: {
        'www/a.txt': 'text',
        'www/app.fcgi': APP,
        'www/a.cgi': '#!/bin/sh\necho\n',
      },
    });
    await site.start({ command: [process.execPath, ...importing(HIDE_DESCRIPTORS), CLI] });
    t.equal((await site.get('/a.txt')).text, 'text');
    t.equal((await site.get('/app.fcgi', { method: 'POST', body: 'ab' })).json.body.length, 2);
    t.equal(await site.status('/a.cgi'), 500);
    await site.logged(/no pipe can be made for it: .* does not tell its descriptor/);
  },
);

t.test('without process.binding, files and applications are served through streams', async (t) => {
  const site = await Site.create(t, { conf: FCGI, files: { 'www/a.txt': 'text', 'www/app.fcgi': APP } });
  await site.start({ command: [process.execPath, ...importing('delete process.binding'), CLI] });
  t.equal((await site.get('/a.txt')).text, 'text');
  for (const length of [2, 100_000])
    t.equal((await site.get('/app.fcgi', { method: 'POST', body: 'x'.repeat(length) })).json.body.length, length);
});

t.test('a socket that is closed, or keeps its descriptor elsewhere, has none', async (t) => {
  for (const socket of [{ _handle: null }, { _handle: {} }, { _handle: { fd: -9 } }]) {
    t.equal(descriptorOf(socket), undefined);
    t.throws(() => requireDescriptorOf(socket), /does not tell its descriptor/);
  }
});

t.test('a stream without _writev survives a peer that has gone, and no other failure', async (t) => {
  for (const [code, survives] of [
    ['EPIPE', true],
    ['ECONNRESET', true],
    ['ENOMEM', false],
  ]) {
    const stream = new Writable({ write: (_chunk, _encoding, done) => done(Object.assign(new Error(), { code })) });
    const onPeerGone = t.captureFn(() => {});
    surviveFailedWrites(
      stream.on('error', () => {}),
      onPeerGone,
    );
    const error = await new Promise((done) => stream.write('a', done));
    t.same([!error, onPeerGone.calls.length], [survives, Number(survives)], code);
  }
});

t.test('a Node that has not been tried gets no flag that V8 may have dropped', async (t) => {
  const script = `import v8 from 'node:v8';
    import { syncBuiltinESMExports } from 'node:module';
    Object.defineProperty(process.versions, 'node', { value: '99.0.0' });
    const set = [];
    v8.setFlagsFromString = (flag) => set.push(flag);
    syncBuiltinESMExports();
    const { WORKER_FLAGS, optimiseSooner } = await import('${new URL('../../dist/src/support/internals/v8-flags.js', import.meta.url)}');
    optimiseSooner();
    console.log([...WORKER_FLAGS, ...set].join());`;
  t.equal(runNode(['--input-type=module', '-e', script]).stdout, '--max-semi-space-size=2\n');
});
