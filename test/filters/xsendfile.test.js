import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { lchownSync, renameSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import t from 'tap';
import { gist } from '../support/answers.js';
import { needs } from '../support/requirements.js';
import { APP, FCGI, startSite } from '../support/site.js';

const LARGE = randomBytes(1024 * 1024);
const PAGE = `<!--#printenv -->${'.'.repeat(300)}`;

const backend = createServer(({ headers }, response) => response.setHeader('X-Sendfile', headers.name).end('own'));
await once(backend.listen(0, '127.0.0.1'), 'listening');
t.teardown(() => backend.close().closeAllConnections());

const site = await startSite(t, {
  conf: `${FCGI}
Options +Includes
FcgidMaxProcessesPerClass 1
XSendFile On
XSendFilePath @ROOT@/store
XSendFilePath @ROOT@/current/files
SetOutputFilter INCLUDES;DEFLATE
ProxyPass /backend http://127.0.0.1:${backend.address().port}`,
  files: {
    'www/app.fcgi': APP,
    'www/near.txt': 'near',
    'secret/key': 'secret',
    'store2/a.txt': 'neighbour',
    'store/a.txt': '0123456789',
    'store/page.html': PAGE,
    'store/empty': '',
    'store/large': LARGE,
    'store/huge': Buffer.alloc(48 * 1024 * 1024),
    'store/inside': { link: 'a.txt' },
    'store/outside': { link: '../secret/key' },
    'store/through': { link: '../secret' },
    'store/swapped/key': 'public',
    'release/files/a.txt': 'released',
    current: { link: 'release' },
  },
});
execFileSync('mkfifo', [site.path('store/pipe')]);

const urlFor = (name, more = '') =>
  `/app.fcgi?${new URLSearchParams({ say: site.fill(`Content-Type: text/html\r\nX-Sendfile: ${name}\r\n${more}\r\nown`) })}`;

t.test('a file below an allowed directory is sent, any other name is 404, and the header stays inside', async (t) => {
  const expected = {
    'near.txt': 'near',
    '@ROOT@/store/a.txt': '0123456789',
    '@ROOT@/store/empty': '',
    '@ROOT@/store/inside': '0123456789',
    '@ROOT@/current/files/a.txt': 'released',
    '@ROOT@/store2/a.txt': 404,
    '@ROOT@/store/../secret/key': 404,
    '../secret/key': 404,
    '@ROOT@/store/outside': 404,
    '@ROOT@/store/through/key': 404,
    '@ROOT@/store/pipe': 404,
    '@ROOT@/store/swapped': 404,
  };
  for (const [name, wanted] of Object.entries(expected)) {
    const answer = await site.get(urlFor(name));
    t.same([gist(answer), answer.headers['x-sendfile']], [wanted, undefined], name);
  }
  await site.logged(/cannot send .*store\/outside .* a link leads to .*secret\/key/);
});

t.test('the same reply names its file every time', async (t) => {
  for (let round = 0; round < 5; round++) t.equal((await site.get(urlFor('near.txt'))).text, 'near');
});

t.test('a reply that is no 200 keeps its body and loses the header', async (t) => {
  const { status, text, headers } = await site.get(urlFor('near.txt', 'Status: 403\r\n'));
  t.same([status, text, headers['x-sendfile']], [403, 'own', undefined]);
});

t.test('the file has ranges and conditions, and passes no filter', async (t) => {
  const url = urlFor('@ROOT@/store/large', 'Status: 200 OK\r\nContent-Length: 3\r\nETag: "own"\r\n');
  t.ok((await site.get(url)).bytes.equals(LARGE));
  const part = await site.get(url, { headers: { range: 'bytes=300000-300009', 'if-range': '"own"' } });
  t.same([part.status, part.bytes], [206, LARGE.subarray(300_000, 300_010)]);
  t.equal(await site.status(url, { headers: { 'if-none-match': '"own"' } }), 304);
  t.equal((await site.get(url, { method: 'HEAD' })).headers['content-length'], String(LARGE.length));
  t.equal((await site.get(urlFor('@ROOT@/store/page.html'), { headers: { 'accept-encoding': 'gzip' } })).text, PAGE);
});

t.test('the only process serves another request while a download stands still', async (t) => {
  const { stream } = await site.open(urlFor('@ROOT@/store/huge'));
  t.equal(await site.status('/app.fcgi'), 200);
  stream.on('error', () => {}).destroy();
});

t.test("a proxy's backend may name a file", async (t) => {
  t.equal((await site.get('/backend', { headers: { name: site.path('store/a.txt') } })).text, '0123456789');
  t.equal(await site.status('/backend', { headers: { name: site.path('secret/key') } }), 404);
});

t.test('a directory that keeps changing places with a link never leads outside', async (t) => {
  const [place, aside, link] = ['swapped', 'aside', 'through'].map((name) => site.path(`store/${name}`));
  let isLinked = false;
  const swapping = setInterval(() => {
    renameSync(place, isLinked ? link : aside);
    renameSync(isLinked ? aside : link, place);
    isLinked = !isLinked;
  }, 0);
  t.teardown(() => clearInterval(swapping));
  const seen = new Set();
  for (let round = 0; round < 150 || seen.size < 2; round++) seen.add(gist(await site.get(urlFor(`${place}/key`))));
  t.same([...seen].sort(), [404, 'public']);
});

t.test("a tenant's link in place of an allowed directory does not allow its target", needs('root'), async (t) => {
  renameSync(site.path('store'), site.path('former'));
  symlinkSync('secret', site.path('store'));
  lchownSync(site.path('store'), 1, 1);
  t.equal(await site.status(urlFor('@ROOT@/store/key')), 404);
});
