import { once } from 'node:events';
import { connect } from 'node:http2';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { until } from '../support/client.js';
import { APP, FCGI, startSite } from '../support/site.js';
import { certificate, NEEDS_OPENSSL, pemFile, SECOND_PORT, secureGet, tlsHost } from './support.js';

t.test('HTTP/2', NEEDS_OPENSSL, async (t) => {
  const site = await startSite(t, {
    conf: `${FCGI}${SECOND_PORT}Protocols h2 h2c http/1.1
LogLevel info
CustomLog logs/access.log "%H %m %U%q %>s"
FcgidMaxRequestLen 10000000
<Files small.fcgi>\nLimitRequestBody 10\n</Files>
${tlsHost('main.test', 'KeepAliveTimeout 60')}${tlsHost('hasty.test', 'Timeout 1\nKeepAliveTimeout 1')}`,
    files: {
      'site.pem': pemFile(certificate('main.test')),
      'www/a.txt': 'text',
      'www/app.fcgi': APP,
      'www/small.fcgi': APP,
    },
  });
  const open = (t, servername = 'main.test') => {
    const session = connect(`https://127.0.0.1:${site.port2}`, { servername, rejectUnauthorized: false });
    t.teardown(() => session.destroy());
    const start = (path, more) => session.request({ ':path': path, ':authority': servername, ...more });
    return { session, start };
  };
  const answer = async (stream) => {
    const [headers] = await once(stream, 'response');
    return { status: headers[':status'], headers, text: await text(stream.iterator({ destroyOnReturn: false })) };
  };
  const POST = { ':method': 'POST' };
  const saying = (...texts) => `/app.fcgi?${texts.map((one) => `say=${encodeURIComponent(one)}`).join('&')}`;

  t.test('files, applications and bodies share one connection', async (t) => {
    const { start } = open(t);
    const [file, head, missing, posted, large] = await Promise.all(
      [
        start('/a.txt'),
        start('/a.txt', { ':method': 'HEAD' }),
        start('/absent'),
        start('/app.fcgi', { ...POST, cookie: ['a=1', 'b=2'] }).end(Buffer.alloc(300_000)),
        start('/app.fcgi?bytes=3000000'),
      ].map(answer),
    );
    t.match(file, { status: 200, text: 'text' });
    t.same([head.headers['content-length'], head.text], ['4', '']);
    t.equal(missing.status, 404);
    t.match(JSON.parse(posted.text), {
      body: { length: 300_000 },
      params: { SERVER_PROTOCOL: 'HTTP/2.0', HTTP_HOST: 'main.test', HTTP_COOKIE: 'a=1; b=2', HTTPS: 'on' },
    });
    t.equal(large.text.length, 3_000_000);
    t.equal((await answer(start('/a.txt', { 'if-none-match': file.headers.etag }))).status, 304);
    await site.logged(/HTTP\/2.0 HEAD \/a.txt 200/, 'logs/access.log');
    t.equal((await secureGet(site, 'main.test', '/a.txt')).text, 'text', 'HTTP/1 is still spoken');
  });

  t.test('headers that HTTP/2 forbids are left out', async (t) => {
    const reply = 'Upgrade: h2\nSet-Cookie: a=1\nSet-Cookie: b=2\nContent-Type: text/plain\n\nhi';
    const { headers } = await answer(open(t).start(saying(reply)));
    t.same([headers.upgrade, headers['set-cookie']], [undefined, ['a=1', 'b=2']]);
  });

  t.test('the limits hold', async (t) => {
    const { start } = open(t);
    t.equal((await answer(start(`/${'a'.repeat(9000)}`))).status, 414);
    t.equal((await answer(start('/a.txt', { big: 'a'.repeat(9000) }))).status, 400);
    t.equal((await answer(start('/small.fcgi?mark=large', POST).end(Buffer.alloc(500_000)))).status, 413);
    const expecting = start('/app.fcgi', { ...POST, expect: '100-continue' });
    await once(expecting, 'continue');
    t.equal((await answer(expecting.end('body'))).status, 200);
  });

  t.test('a body that is cut short reaches no application', async (t) => {
    const stream = open(t).start('/app.fcgi?mark=cut', { ...POST, expect: '100-continue' });
    await once(stream, 'continue');
    await new Promise((sent) => stream.write('part', sent));
    stream.destroy();
    await site.logged(/mark=cut/, 'logs/access.log');
    await site.get('/app.fcgi?mark=after');
    t.equal(site.read('logs/marks'), 'after\n');
  });

  t.test('a crash within the body resets the stream, and only that', async (t) => {
    const { start } = open(t);
    const stream = start(`${saying('Content-Type: text/plain\n\npart')}&exit=1&gate=crash`);
    await once(stream, 'data');
    site.write({ 'logs/crash': '' });
    t.match((await once(stream, 'error'))[0].message, 'INTERNAL_ERROR');
    t.equal((await answer(start('/a.txt'))).status, 200);
  });

  t.test('slow and idle clients are let go', async (t) => {
    const { session, start } = open(t, 'hasty.test');
    const closed = once(session, 'close');
    const unread = start('/app.fcgi?bytes=50000000').on('error', () => {});
    t.equal((await answer(start('/app.fcgi', POST))).status, 408);
    await site.logged(/stopped reading/);
    unread.resume();
    await closed;
  });

  t.test('a reload says GOAWAY and finishes what is running', async (t) => {
    const { session, start } = open(t);
    const workers = site.workers();
    const running = answer(start('/app.fcgi?mark=running&wait=release'));
    await site.logged(/running/, 'logs/marks');
    await Promise.all([once(session, 'goaway'), site.reload()]);
    site.write({ 'logs/release': '' });
    t.equal((await running).status, 200);
    await until(() => !site.workers().some((pid) => workers.includes(pid)));
  });
});
