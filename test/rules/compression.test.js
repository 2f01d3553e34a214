import { brotliDecompressSync, createBrotliDecompress, createGunzip, gunzipSync } from 'node:zlib';
import t from 'tap';
import { until } from '../support/client.js';
import { APP, FCGI, startSite } from '../support/site.js';

const TEXT = 'the same line, over and over\n'.repeat(50);
const LARGE = Array.from({ length: 200_000 }, (_, line) => line).join('\n');

const site = await startSite(t, {
  conf: `${FCGI}
AddOutputFilterByType BROTLI_COMPRESS;DEFLATE text/html text/event-stream
AddOutputFilter DEFLATE .css
SetEnvIf X-Plain . no-gzip
DeflateFilterNote Input in
CustomLog logs/access.log "%U %{in}n"
<Location /removed>
  RemoveOutputFilter .css
</Location>
<Location /smart>
  FilterProvider pack DEFLATE "%{CONTENT_TYPE} =~ /plain/"
  FilterProtocol pack DEFLATE change=yes
  FilterChain =pack
</Location>
<Location /unchained>
  FilterProvider Pack DEFLATE true
  FilterChain Pack -pack
</Location>
<Location /redeclared>
  FilterProvider pack DEFLATE true
  FilterDeclare pack
  FilterChain pack
</Location>`,
  files: {
    'www/app.fcgi': APP,
    'www/large.html': LARGE,
    'www/tiny.css': 'a',
    ...Object.fromEntries(
      'a.html a.css a.txt removed/a.css smart/a.txt smart/a.html unchained/a.txt redeclared/a.txt'
        .split(' ')
        .map((name) => [`www/${name}`, TEXT]),
    ),
  },
});

const accepting = (codings, more) => ({ headers: { 'Accept-Encoding': codings, ...more } });
const DECODERS = { gzip: [gunzipSync, createGunzip], br: [brotliDecompressSync, createBrotliDecompress] };

t.test('the coding follows the config and the client', async (t) => {
  for (const [path, options, expected] of [
    ['/a.html', accepting('gzip, br'), 'br'],
    ['/a.html', accepting('GZIP;q=0.5, br;q=0'), 'gzip'],
    ['/a.html', accepting('deflate'), undefined],
    ['/a.html', accepting('gzip', { 'X-Plain': '1' }), undefined],
    ['/a.txt', accepting('gzip'), undefined],
    ['/a.css', accepting('gzip, br'), 'gzip'],
    ['/tiny.css', accepting('gzip'), undefined],
    ['/removed/a.css', accepting('gzip'), undefined],
    ['/smart/a.txt', accepting('gzip'), 'gzip'],
    ['/smart/a.html', accepting('gzip'), undefined],
    ['/unchained/a.txt', accepting('gzip'), undefined],
    ['/redeclared/a.txt', accepting('gzip'), undefined],
    [
      `/app.fcgi?say=${encodeURIComponent('Content-Type: text/html\nContent-Encoding: own\n\na')}`,
      accepting('br'),
      'own',
    ],
  ]) {
    t.equal(
      (await site.get(path, options)).headers['content-encoding'],
      expected,
      `${path} ${Object.values(options.headers)}`,
    );
  }
});

for (const [coding, [decode, createDecoder]] of Object.entries(DECODERS)) {
  t.test(`${coding} gives the same bytes, under another ETag`, async (t) => {
    for (const [path, content] of Object.entries({ '/a.html': TEXT, '/large.html': LARGE })) {
      const { headers, bytes } = await site.get(path, accepting(coding));
      t.ok(decode(bytes).toString() === content && bytes.length < content.length / 2, path);
      t.match(headers, { etag: new RegExp(`-${coding}"$`), vary: 'Accept-Encoding' });
    }
  });

  t.test(`${coding} does not hold back an event`, async (t) => {
    const first = encodeURIComponent('Content-Type: text/event-stream\n\ndata: 1\n\n');
    const { headers, stream } = await site.open(`/app.fcgi?say=${first}&say=end&gate=${coding}`, accepting(coding));
    t.equal(headers['content-encoding'], coding);
    let received = '';
    stream.pipe(createDecoder()).on('data', (text) => {
      received += text;
    });
    await until(() => received === 'data: 1\n\n');
    site.write({ [`logs/${coding}`]: '' });
    await until(() => received.endsWith('end'));
  });
}

t.test('an application that dies leaves no complete-looking body', async (t) => {
  const head = encodeURIComponent('Content-Type: text/html\n\nhalf');
  const { stream } = await site.open(`/app.fcgi?say=${head}&kill=SIGKILL&gate=die`, accepting('gzip'));
  site.write({ 'logs/die': '' });
  await t.rejects(stream.text());
});

t.test('a small body is sent with its length, also to HEAD', async (t) => {
  const { bytes, headers } = await site.get('/a.html', accepting('gzip'));
  const head = await site.get('/a.html', { ...accepting('gzip'), method: 'HEAD' });
  t.same([headers['content-length'], head.headers['content-length']], [`${bytes.length}`, `${bytes.length}`]);
});

t.test('a range is of the plain file', async (t) => {
  const { status, headers, text } = await site.get('/a.html', accepting('gzip', { Range: 'bytes=4-7' }));
  t.same([status, headers['content-encoding'], text], [206, undefined, 'same']);
});

t.test('the sizes reach the access log', async (t) => {
  await site.get('/smart/a.txt', accepting('gzip'));
  t.ok(await site.logged(new RegExp(`^/smart/a.txt ${TEXT.length}$`, 'm'), 'logs/access.log'));
  t.ok(await site.logged(new RegExp(`^/large.html ${LARGE.length}$`, 'm'), 'logs/access.log'));
});
