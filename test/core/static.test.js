import { randomBytes } from 'node:crypto';
import { renameSync, utimesSync } from 'node:fs';
import t from 'tap';
import { startSite } from '../support/site.js';

const ALPHABET = 'abcdefghijklmnopqrstuvwxyz';
const LARGE = randomBytes(700_000);
const MODIFIED = 'Thu, 02 Jan 2020 03:04:05 GMT';

const site = await startSite(t, {
  conf: `AddHandler application/x-httpd-php .php
AddType application/x-httpd-php .phtml
AddHandler fastcgi-script .fpl
SetEnv KEPT 1
AddLanguage en .en
AddLanguage fr .fr
<Location /lists.en.fr>\nHeader set Vary "a b,c;d, A"\nHeader set Content-Language "de, fr"\n</Location>
<Location /source>\nSetHandler default-handler\n</Location>
<Location /inert>\nSetHandler No_Such_Handler\n</Location>`,
  files: {
    'www/a.txt': ALPHABET,
    'www/lists.en.fr': '',
    'www/large.bin': LARGE,
    'www/café.txt': 'soup',
    'www/closed.txt': { content: 'x', mode: 0o000 },
    ...Object.fromEntries(
      ['a.php', 'a.phtml', 'a.fpl', 'source/a.php', 'inert/a.php'].map((name) => [`www/${name}`, '<?php $password']),
    ),
  },
});
utimesSync(site.path('www/a.txt'), new Date(MODIFIED), new Date(MODIFIED));
const ETAG = '"1a-59b1f7226f340"';
const get = (path, headers, method) => site.get(path, { headers, method });

t.test('a file comes with the validators that Apache gives it', async (t) => {
  t.match(await get('/a.txt'), {
    text: ALPHABET,
    headers: { etag: ETAG, 'last-modified': MODIFIED, 'content-type': 'text/plain', 'content-length': '26' },
  });
  t.match(await get('/large.bin', {}, 'HEAD'), { bytes: { length: 0 }, headers: { 'content-length': '700000' } });
  t.ok((await get('/large.bin')).bytes.equals(LARGE));
  t.equal((await get('/caf%C3%A9.txt')).text, 'soup');
});

t.test("a failed precondition has the file's headers, and no body", async (t) => {
  t.has(await get('/a.txt', { 'if-match': '"x"' }), { status: 412, text: '', headers: { etag: ETAG } });
  t.has(await get('/large.bin', { 'if-match': '"x"' }), { status: 412, text: '' });
});

t.test('lists in Vary and Content-Language are joined as Apache does', async (t) => {
  t.has((await get('/lists.en.fr')).headers, { vary: 'a,b,c;d', 'content-language': 'en,fr,de' });
});

t.test('statuses', async (t) => {
  const cases = [
    [304, '/a.txt', { 'if-none-match': `"x", W/${ETAG}` }],
    [304, '/a.txt', { 'if-modified-since': MODIFIED }],
    [304, '/a.txt', { 'if-modified-since': 'Thu Jan  2 03:04:05 2020' }],
    [200, '/a.txt', { 'if-modified-since': '2021' }],
    [200, '/a.txt', { 'if-none-match': '"x"', 'if-modified-since': MODIFIED }],
    [412, '/a.txt', { 'if-match': `W/${ETAG}` }],
    [412, '/a.txt', { 'if-unmodified-since': 'Wed, 01 Jan 2020 00:00:00 GMT' }],
    [416, '/a.txt', { range: 'bytes=26-' }],
    [200, '/a.txt', { range: 'bytes=5-2' }],
    [200, '/a.txt', { range: 'bytes=0-1', 'if-range': '"stale"' }],
    [206, '/a.txt', { range: 'bytes=0-1', 'if-range': ETAG }],
    [200, '/a.txt', { range: `bytes=${'0-20,24-25,'.repeat(20)}0-1` }],
    [404, '/a.txt/more'],
    [403, '/closed.txt'],
    [400, '/../a.txt'],
    [400, '/%zz'],
    [404, '/a%2Fb'],
    [405, '/a.txt', {}, 'DELETE'],
    [200, '/a.txt', {}, 'OPTIONS'],
  ];
  for (const [status, ...request] of cases)
    t.equal((await get(...request)).status, status, JSON.stringify(request).slice(0, 90));
});

t.test('ranges of cached and of streamed files', async (t) => {
  for (const [path, content] of [
    ['/a.txt', Buffer.from(ALPHABET)],
    ['/large.bin', LARGE],
  ]) {
    const { length } = content;
    const tail = await get(path, { range: 'bytes=-3' });
    t.same(
      [tail.headers['content-range'], tail.bytes],
      [`bytes ${length - 3}-${length - 1}/${length}`, content.subarray(-3)],
    );
    const { headers, bytes } = await get(path, { range: 'bytes=1-2,10-' });
    const [, first, second, end] = bytes
      .toString('latin1')
      .split(`\r\n--${/boundary=(\w+)/.exec(headers['content-type'])[1]}`);
    const bodyOf = (part) => Buffer.from(part.slice(part.indexOf('\r\n\r\n') + 4), 'latin1');
    t.ok(bodyOf(first).equals(content.subarray(1, 3)) && bodyOf(second).equals(content.subarray(10)));
    t.equal(end, '--\r\n');
  }
});

t.test('a change shows on the next request, though size and time stay the same', async (t) => {
  const seen = [];
  for (let version = 10; version < 40; version++) {
    const name = version % 2 ? 'www/live.txt' : 'www/next.txt';
    site.write({ [name]: String(version) });
    utimesSync(site.path(name), new Date(MODIFIED), new Date(MODIFIED));
    renameSync(site.path(name), site.path('www/live.txt'));
    seen.push(Number((await get('/live.txt')).text) - version);
  }
  t.same(new Set(seen), new Set([0]));
  site.write({ 'www/live.txt': null });
  t.equal((await get('/live.txt')).status, 404);
});

t.test('a script whose handler nothing serves is not sent as source, unless the config says so', async (t) => {
  for (const path of ['/a.php', '/a.phtml', '/a.fpl']) t.equal((await get(path)).status, 403, path);
  await site.logged(/a\.php is meant to be run by "application\/x-httpd-php", which nothing serves/);
  for (const path of ['/source/a.php', '/inert/a.php']) t.equal((await get(path)).text, '<?php $password', path);
});
