import { once } from 'node:events';
import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { parseLine } from '#src/migrate/compare/requests.js';
import { freePort } from '../support/client.js';
import { runCliAsync } from './support.js';

let serial = 0;
let waverings = 0;
const page = (body, headers = {}, status = 200) => [status, headers, body];
const tokenPage = () => page(`<html>\n<h1>Hello</h1>\n<p>${serial++}</p>\n</html>`);

/** By path: what the old server answers, and what the new one does if that differs. */
const PAGES = {
  '/same': [() => page('same')],
  '/moved': [() => page('', { location: '/unasked' }, 302)],
  '/zipped': [1, 9].map((level) => () => page(gzipSync('ab'.repeat(999), { level }), { 'content-encoding': 'gzip' })),
  '/status': [() => page('a'), () => page('b', {}, 403)],
  '/location': ['/a', '/b'].map((location) => () => page('', { location }, 301)),
  '/header': [() => page('', { 'x-frame-options': 'DENY' }), () => page('')],
  '/body': ['old', 'new\x1b[2J'].map((word) => () => page(`one\nthe ${word}`)),
  '/token': [tokenPage],
  '/token-lost': [tokenPage, () => page('<?php echo 1;')],
  '/cookie': [() => page('', { 'set-cookie': `id=${serial++}; HttpOnly` })],
  '/cookie-weak': ['; HttpOnly', ''].map((flags) => () => page('', { 'set-cookie': `id=${serial++}${flags}` })),
  '/wavers': [() => page('', {}, waverings++ % 2 ? 200 : 404), () => page('', {}, 500)],
  '/hangs': [() => page(''), () => undefined],
};

async function mock(side) {
  const heard = [];
  const server = createServer((request, response) => {
    heard.push(`${request.method} ${request.headers.host}${request.url}`);
    const answers = PAGES[request.url] ?? PAGES['/same'];
    const answer = (answers[side] ?? answers[0])();
    if (answer) response.writeHead(answer[0], { server: `side ${side}`, ...answer[1] }).end(answer[2]);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, heard };
}

const [old, fresh] = [await mock(0), await mock(1)];
const compare = (input, ...args) => runCliAsync(['--rate', '1000', '--compare', old.url, fresh.url, ...args], input);
const logLine = (start, request) => `${start} [10/Oct/2024:13:55:36 +0000] "${request}" 200 5 "-" "Agent [x] \\"y\\""`;

t.test('lines of logs and lists', async (t) => {
  const get = (host, path) => ({ method: 'GET', host, path });
  const lines = [
    [logLine('192.0.2.1 - -', 'GET /a?b=\\"c\\" HTTP/1.1'), get(undefined, '/a?b="c"')],
    [logLine('2001:db8::1 - a b', 'GET /\\xc3\\xa9 HTTP/2.0'), get(undefined, '/\xc3\xa9')],
    [logLine('a.test:443 ::1 - -', 'GET / HTTP/1.1'), get('a.test', '/')],
    [logLine('a.test:81 ::1 - -', 'HEAD / HTTP/1.1'), { ...get('a.test:81', '/'), method: 'HEAD' }],
    [logLine('::1 - -', 'POST / HTTP/1.1'), 'otherMethods'],
    [logLine('::1 - -', 'OPTIONS * HTTP/1.0'), 'otherMethods'],
    [logLine('::1 - -', '\\x16\\x03'), 'unreadable'],
    ['https://a.test?x#y', get('a.test', '/?x')],
    ['/a b/../\xc3\xa9', get(undefined, '/a%20b/../%C3%A9')],
    ['DELETE /a', 'otherMethods'],
  ];
  for (const [line, expected] of lines) t.same(parseLine(line), expected, line);
});

t.test('real differences are told from those of a page with itself', async (t) => {
  const { status, stdout } = await compare(Object.keys(PAGES).join('\r\n'), '--json', '--timeout', '3');
  const report = JSON.parse(stdout);
  const brief = (entries) => entries.map(({ kind, path }) => `${kind} ${path}`);
  t.equal(status, 1);
  t.same(brief(report.differences), [
    'failure /hangs',
    'status /status',
    'status /wavers',
    'location /location',
    'header /header',
    'header /cookie-weak',
    'body /body',
    'body /token-lost',
  ]);
  t.same(brief(report.unstable), ['header /cookie', 'body /token']);
  t.same(report.summary, { compared: 13, same: 3, unstable: 2, different: 8 });
  t.has(report.differences[4], { header: 'x-frame-options', old: 'DENY', new: null });
  t.notMatch(old.heard.join(), 'unasked', 'no redirect is followed');
});

t.test('the text report', async (t) => {
  const { stdout, stderr } = await compare('/body\n/token\n/header', '--ignore-header', 'X-Frame-Options');
  t.match(stdout, /^Body \(1\)\n {2}GET .*\/body\n {4}old: 11 bytes; line 2: the old\n {4}new: .* the new\\x1b\[2J\n/);
  t.match(stdout, /Unstable.*\/token \(body\).*Compared 3 requests: 1 the same, 1 unstable, 1 different/s);
  t.match(stderr, 'compared 3/3, 1 different');
});

t.test('both servers hear each GET and HEAD once, with the same Host', async (t) => {
  const requests = ['GET /a HTTP/1.1', 'POST /b HTTP/1.1', 'GET /a HTTP/1.0', 'HEAD /a HTTP/1.1'];
  const log = [...requests.map((request) => logLine('a.test:80 ::1 - -', request)), '/c', 'noise', '/d'].join('\n');
  for (const input of [gzipSync(log), Buffer.from(`\ufeff${log}`, 'utf16le')]) {
    for (const { heard } of [old, fresh]) heard.length = 0;
    const { status, stdout } = await compare(input, '--host', 'b.test', '--limit', '3');
    t.equal(status, 0);
    t.match(stdout, '1 repeated, 1 neither GET nor HEAD, 1 not understood, 1 past --limit');
    for (const { heard } of [old, fresh]) t.same(heard, ['GET a.test/a', 'HEAD a.test/a', 'GET b.test/c']);
  }
});

t.test('nothing compared is not a success', async (t) => {
  t.match(await compare('noise'), { status: 2, stderr: /no GET or HEAD request/ });
  t.match(await compare('', '--log', t.testdirName), { status: 2, stderr: /cannot read/ });
  const closed = `http://127.0.0.1:${await freePort()}`;
  t.match(await runCliAsync(['--compare', old.url, closed], '/'), { status: 2, stderr: `cannot reach ${closed}` });
});

t.test('--ignore-header is suggested for requests that differ in nothing but headers', async (t) => {
  const advice = 'Only headers differ for 1 request. If that is harmless, add: --ignore-header x-frame-options\n';
  t.match((await compare('/header\n/status\n')).stdout, advice);
  t.notMatch((await compare('/status\n/location\n')).stdout, '--ignore-header');
});
