import { execFile } from 'node:child_process';
import { once } from 'node:events';
import http2 from 'node:http2';
import { text } from 'node:stream/consumers';
import tls from 'node:tls';
import t from 'tap';
import { statusesIn, until } from '../support/client.js';
import { APP, FCGI, startSite } from '../support/site.js';
import { certificate, NEEDS_OPENSSL, pemFile, SECOND_PORT, secureGet, tlsHost } from '../tls/support.js';

const hasTls = !NEEDS_OPENSSL.skip;
const site = await startSite(t, {
  conf: `${FCGI}CustomLog logs/access.log "%q %>s %X"
FcgidMaxProcessesPerClass 2
FcgidMaxRequestLen 1000000
<Location /checked.fcgi>\nFcgidAccessChecker @ROOT@/gate\n</Location>
<Location /a.txt>\nHeader set X-Padded "  value "\n</Location>
${hasTls ? `${SECOND_PORT}Protocols h2 http/1.1\n${tlsHost('main.test', 'KeepAliveTimeout 1')}` : ''}`,
  files: {
    'www/app.fcgi': APP,
    'www/checked.fcgi': APP,
    gate: APP,
    'www/a.txt': 'text',
    ...(hasTls && { 'site.pem': pemFile(certificate('main.test')) }),
  },
});
const get = (path, more = '') => `GET ${path} HTTP/1.1\r\nHost: main.test\r\n${more}\r\n`;
const post = (path, length, more = '') => get(path, `Content-Length: ${length}\r\n${more}`).replace('GET', 'POST');
const marked = (name) => site.logged(new RegExp(`^${name}$`, 'm'), 'logs/marks');
const SECURE = { host: '127.0.0.1', port: site.port2, servername: 'main.test', rejectUnauthorized: false };

async function halfClosed(bytes) {
  const { socket, closed } = await site.connect();
  socket.end(bytes);
  return statusesIn(await closed);
}

function openSession(t) {
  const session = http2.connect(`https://main.test:${site.port2}`, SECURE);
  t.teardown(() => session.destroy());
  return session;
}

/** The server has read all that was sent before, once this resolves. */
const roundTrip = async (session) => text(session.request({ ':path': '/a.txt' }));

t.test('thirty clients that half-close behind their requests all get their answers', async (t) => {
  const answers = await Promise.all(Array.from({ length: 30 }, () => halfClosed(get('/app.fcgi?sleep=20'))));
  t.same(answers.flat(), Array(30).fill(200));
  t.same(await halfClosed(`${get('/app.fcgi')}${post('/app.fcgi', 2)}ab${get('/a.txt')}`), [200, 200, 200]);
});

t.test('a client that half-closes long after its request gets its answer', async (t) => {
  const { socket, closed } = await site.connect(get('/app.fcgi?mark=late&sleep=600'));
  await marked('late');
  socket.end();
  t.same(statusesIn(await closed), [200]);
});

t.test('a half-close within a head or a body gets 400, and no application runs', async (t) => {
  t.same(await halfClosed('GET /app.fcgi?mark=cut HTTP/1.1\r\nHost: a\r\n'), [400]);
  t.same(await halfClosed(`${post('/app.fcgi?mark=cut', 3)}ab`), [400]);
  t.notMatch(site.read('logs/marks'), 'cut');
});

t.test('a request that arrived whole is run after a reset', async (t) => {
  const client = await site.connect(get('/a.txt'));
  await until(() => client.received);
  client.socket.write(`${post('/app.fcgi?mark=reset', 2000)}${'a'.repeat(2000)}`, () =>
    client.socket.resetAndDestroy(),
  );
  t.ok(await marked('reset'));
  t.ok(await site.logged(/mark=reset \d+ X/, 'logs/access.log'));
});

t.test('over TLS a half-closed client gets its answer', NEEDS_OPENSSL, async (t) => {
  t.same(statusesIn(await text(tls.connect(SECURE).end(get('/app.fcgi?sleep=100')))), [200]);
});

t.test('TLS ends with close_notify, after a last response and when idle', NEEDS_OPENSSL, async (t) => {
  for (const request of [get('/a.txt', 'Connection: close\r\n'), get('/a.txt'), 'nonsense\r\n']) {
    const client = execFile('openssl', ['s_client', '-quiet', '-msg', '-connect', `127.0.0.1:${site.port2}`]);
    client.stdin.end(request);
    t.match(await text(client.stdout), /<<< .*close_notify/, request.slice(0, 8));
  }
});

t.test('an HTTP/2 request that arrived whole is run after a reset, and a cut one is not', NEEDS_OPENSSL, async (t) => {
  const session = openSession(t);
  const start = (query) => session.request({ ':method': 'POST', ':path': `/app.fcgi?${query}` }).on('error', () => {});
  const holders = [1, 2].map((number) => site.get(`/app.fcgi?mark=holder${number}&wait=go`));
  await Promise.all([marked('holder1'), marked('holder2')]);
  const [whole, part] = [start('mark=whole'), start('mark=part')];
  await Promise.all([once(whole.end('body'), 'finish'), new Promise((sent) => part.write('bo', sent))]);
  await roundTrip(session);
  for (const stream of [whole, part]) stream.destroy(new Error('cancelled'));
  await roundTrip(session);
  site.write({ 'logs/go': '' });
  await Promise.all(holders);
  t.ok(await marked('whole'));
  await site.logged(/mark=part \d+ X/, 'logs/access.log');
  t.notMatch(site.read('logs/marks'), 'part');
});

for (const [departure, leave] of Object.entries({
  reset: (stream) => stream.destroy(new Error('cancelled')),
  disconnect: (stream) => stream.session.destroy(),
})) {
  t.test(`an HTTP/2 body over 64 KB that is whole but unread outlasts a ${departure}`, NEEDS_OPENSSL, async (t) => {
    const size = 90_000;
    for (const [kind, headers, isWhole] of [
      ['sized', { 'content-length': size }, true],
      ['unsized', {}, true],
      ['unended', {}, false],
      ['short', { 'content-length': size + 1 }, false],
    ]) {
      const name = `${departure}-${kind}`;
      const session = openSession(t);
      // The access checker holds the request, and marks it once. The application marks it again.
      const path = `/checked.fcgi?mark=${name}&wait=${name}&say=Status:+200%0A%0A`;
      const stream = session.request({ ':method': 'POST', ':path': path, ...headers }).on('error', () => {});
      await new Promise((sent) => stream[isWhole ? 'end' : 'write'](Buffer.alloc(size), sent));
      await Promise.all([marked(name), roundTrip(session)]);
      leave(stream);
      await (session.destroyed ? once(session, 'close') : roundTrip(session));
      site.write({ [`logs/${name}`]: '' });
      await site.logged(new RegExp(`mark=${name}&`), 'logs/access.log');
      const marks = site.read('logs/marks').split('\n');
      t.equal(marks.filter((mark) => mark === name).length, isWhole ? 2 : 1, kind);
    }
  });
}

t.test('streams that are reset leave at most 200 requests running for a connection', NEEDS_OPENSSL, async (t) => {
  const session = openSession(t);
  const ping = () => new Promise((answered) => session.ping(answered));
  const start = () => session.request({ ':method': 'POST', ':path': '/app.fcgi?wait=flood' }, { endStream: true });
  await once(session, 'remoteSettings');
  for (let round = 0; round < 4; round++) {
    const streams = Array.from({ length: 50 }, () => start().on('error', () => {}));
    await ping().then(ping);
    for (const stream of streams) stream.close(http2.constants.NGHTTP2_CANCEL);
    await ping().then(ping);
  }
  await t.rejects(once(start(), 'response'), /REFUSED_STREAM/);
  site.write({ 'logs/flood': '' });
  t.equal(await until(() => roundTrip(session).catch(() => '')), 'text');
});

t.test(
  'HTTP/2 trims values, sends a 205 without its body, and 500 for a status above 599',
  NEEDS_OPENSSL,
  async (t) => {
    const session = openSession(t);
    const ask = async (path) => {
      const stream = session.request({ ':path': path });
      const [headers] = await once(stream, 'response');
      return { ...headers, body: await text(stream) };
    };
    t.equal((await ask('/a.txt'))['x-padded'], 'value');
    for (const more of ['', '&say=more']) {
      const { ':status': status, body } = await ask(
        `/app.fcgi?say=Status:+205%0AContent-Type:+text/event-stream%0A%0Abody${more}`,
      );
      t.same([status, body], [205, '']);
    }
    t.match(await ask('/app.fcgi?say=Status:+999%0A%0Ano'), { ':status': 500, body: 'no' });
    t.notMatch(site.read('logs/error.log'), 'internal error');
  },
);

t.test('a TLS session resumes after a reload', NEEDS_OPENSSL, async (t) => {
  const options = { maxVersion: 'TLSv1.2' };
  const { session } = await secureGet(site, 'main.test', '/a.txt', options);
  const before = site.workers();
  await site.reload();
  await until(() => !site.workers().some((pid) => before.includes(pid)));
  t.ok((await secureGet(site, 'main.test', '/a.txt', { ...options, session })).isResumed);
});
