import t from 'tap';
import { statusesIn } from '../support/client.js';
import { APP, FCGI, startSite } from '../support/site.js';

const site = await startSite(t, {
  conf: `${FCGI}FcgidSpawnScoreUpLimit 1000\nFcgidPassHeader X-Api-Key\nErrorDocument 404 "server's own"`,
  files: { 'www/app.fcgi': APP, 'www/done.txt': 'done' },
});
const say = (...texts) => `/app.fcgi?${texts.map((text) => `say=${encodeURIComponent(text)}`).join('&')}`;
const open = (gate) => site.write({ [`logs/${gate}`]: '' });

t.test('the application is told about the request', async (t) => {
  const headers = { 'X-Api-Key': 'k', X_Sneaky: '1', Proxy: 'http://p/', Authorization: 'Bearer t' };
  const { params, env } = (await site.get('/app.fcgi/a%20b?x=%20', { headers })).json;
  t.match(params, {
    SCRIPT_NAME: /^\/app\.fcgi$/,
    PATH_INFO: '/a b',
    QUERY_STRING: 'x=%20',
    PATH_TRANSLATED: site.path('www/a b'),
    X_Api_Key: 'k',
  });
  t.same(
    Object.keys(params).filter((name) => /SNEAKY|PROXY|AUTHORIZATION/.test(name)),
    [],
  );
  t.match(params.SERVER_SOFTWARE, /^Apache\/2\.4.* fcgidd\//);
  t.notOk(env.HOME);
});

t.test('parameters may need more than one record', async (t) => {
  const headers = Object.fromEntries(Array.from({ length: 9 }, (_, index) => [`X-Big-${index}`, 'v'.repeat(8000)]));
  t.equal((await site.get('/app.fcgi', { headers })).json.params.HTTP_X_BIG_8.length, 8000);
});

t.test('status, headers and Location are handled as RFC 3875 says', async (t) => {
  const own = await site.get(say('Status: 404 Nope\nSet-Cookie: a=1\nSet-Cookie: b=2\n\nmine'));
  t.same([own.status, own.text, own.headers['set-cookie']], [404, 'mine', ['a=1', 'b=2']]);
  t.equal(
    (await site.get(say('Content-Type: text/HTML; charset=UTF-8\n\n'))).headers['content-type'],
    'text/html; charset=UTF-8',
  );
  t.equal((await site.get(say('Location: /done.txt\n\nignored'))).text, 'done');
  t.match(await site.get(say('Location: http://else.test/\n\n')), {
    status: 302,
    headers: { location: 'http://else.test/' },
  });
  t.equal(await site.status(say('ETag: "v"\n\nbody'), { headers: { 'If-None-Match': '"v"' } }), 304);
  for (const broken of ['no colon\n\n', 'A: b\n', 'Status: soon\n\n', 'Status: 100\n\n', 'A: b\rc\n\n'])
    t.equal(await site.status(say(broken)), 500, JSON.stringify(broken));
  await site.logged(/application \S+app\.fcgi \(pid \d+\) sent a malformed header: no colon/);
});

t.test('output is sent when the application pauses', async (t) => {
  const { stream } = await site.open(
    `${say('Content-Type: text/event-stream\n\ndata: 1\n\n', 'data: 2\n\n')}&gate=events`,
  );
  const events = [];
  for await (const event of stream) {
    events.push(String(event));
    open('events');
  }
  t.same(events, ['data: 1\n\n', 'data: 2\n\n']);
});

t.test('headers alone are sent when the application pauses', async (t) => {
  const { status, stream } = await site.open(`${say('Status: 202\n\n', 'late')}&gate=headers`);
  open('headers');
  t.same([status, await stream.text()], [202, 'late']);
});

t.test('a crash within the body aborts the connection', async (t) => {
  const { status, stream } = await site.open(`${say('A: b\n\npart')}&kill=SIGKILL&gate=crash`);
  open('crash');
  t.equal(status, 200);
  await t.rejects(stream.text());

  const old = await site.connect(`GET ${say('A: b\n\npart')}&kill=SIGKILL&gate=old HTTP/1.0\r\n\r\n`);
  old.socket.once('data', () => open('old'));
  await old.closed;
  t.equal(old.error?.code, 'ECONNRESET', 'by a reset, where a close would look like the end');
});

t.test("the application's framing is checked", async (t) => {
  const get = (target) => `GET ${target} HTTP/1.1\r\nHost: main.test\r\n`;
  const long = await site.connect(
    `${get(say('Content-Length: 2\n\nabHTTP/1.1 299 Forged\r\n\r\n'))}\r\n${get('/done.txt')}Connection: close\r\n\r\n`,
  );
  t.same(statusesIn(await long.closed), [200, 200]);
  await site.logged(/sent more than its Content-Length of 2/);
  const short = site.get(say('Content-Length: 9\n\nab')).then(
    ({ status }) => status,
    () => 'aborted',
  );
  t.ok([500, 'aborted'].includes(await short), 'a short body never looks complete');
  t.equal((await site.get(say('Transfer-Encoding: chunked\n\n<p>plain'))).text, '<p>plain');
  t.equal((await site.get(say('Transfer-Encoding: chunked\n\n2\r\nab\r\n0\r\n\r\n'))).text, 'ab');
  t.equal((await site.get(say('Content-Length: many\n\nab'))).text, 'ab');
});

t.test('unknown records are skipped, and what is no record fails only its own request', async (t) => {
  t.equal((await site.get(`${say('\nfine')}&raw=0163000100030500616263eeeeeeeeee`)).text, 'fine');
  t.equal(await site.status(`/app.fcgi?raw=${Buffer.from('HTTP/1.1 200 OK\r\n').toString('hex')}`), 500);
  await site.logged(/where a FastCGI record should begin/);
  t.equal(await site.status('/app.fcgi'), 200);
});

t.test('what an application writes to stderr cannot forge a log line', async (t) => {
  await site.get('/app.fcgi?stderr=one%1B[2J%0A[forged]');
  t.ok(await site.logged(/stderr: one\\x1b\[2J\n\[.*stderr: \[forged\]/));
});
