import { createHash, randomBytes } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { Readable } from 'node:stream';
import t from 'tap';
import { statusesIn } from '../support/client.js';
import { peakMegabytes } from '../support/processes.js';
import { APP, FCGI, Site } from '../support/site.js';

const GIGABYTE = 1024 ** 3;
const site = await Site.create(t, {
  conf: `${FCGI}<VirtualHost *>\nServerName main.test\n</VirtualHost>
<VirtualHost *>\nServerName large.test\nFcgidMaxRequestLen ${GIGABYTE}\nFcgidIOTimeout 1\n</VirtualHost>
<VirtualHost *>\nServerName huge.test\nFcgidMaxRequestLen ${GIGABYTE}\n</VirtualHost>`,
  files: { 'www/app.fcgi': APP, 'logs/marks': { content: '', mode: 0o666 } },
});
await site.start({ env: { TMPDIR: site.path('logs') } });
const post = (body, host = 'main.test', query = '') =>
  site.get(`/app.fcgi${query}`, { method: 'POST', body, headers: { host } });

t.test('bodies arrive intact from memory and from the spool, which has no name', async (t) => {
  for (const length of [0, 1, 65_528, 65_529, 65_537, 3_000_000]) {
    const body = randomBytes(length);
    const expected = { length, md5: createHash('md5').update(body).digest('hex') };
    t.same((await post(body, 'huge.test')).json.body, expected);
    const { json } = await post(Readable.from([body], { objectMode: false }), 'huge.test');
    t.same([json.body, json.params.CONTENT_LENGTH], [expected, String(length)], 'chunked');
  }
  t.same(readdirSync(site.path('logs')).sort(), ['error.log', 'marks']);
});

t.test('a body that is refused or broken never reaches the application', async (t) => {
  t.equal((await post(Buffer.alloc(131_072))).status, 200);
  t.equal((await post(Buffer.alloc(131_073), 'main.test', '?mark=long')).status, 500);
  await site.logged(/exceeds FcgidMaxRequestLen 131072 \(the default\)/);
  const broken = await site.connect(
    'POST /app.fcgi?mark=broken HTTP/1.1\r\nHost: main.test\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\nzz\r\n',
  );
  t.same(statusesIn(await broken.closed), [400]);
  const short = await site.connect(
    'POST /app.fcgi?mark=short HTTP/1.1\r\nHost: main.test\r\nContent-Length: 9\r\n\r\nabc',
  );
  short.socket.end();
  await short.closed;
  t.equal(await site.status('/app.fcgi'), 200);
  t.equal(site.read('logs/marks'), '');
});

t.test('a gigabyte goes up and comes down in constant memory', async (t) => {
  const block = Buffer.alloc(1024 ** 2);
  const upload = Readable.from(
    Array.from({ length: 1024 }, () => block),
    { objectMode: false },
  );
  t.equal((await post(upload, 'huge.test')).json.body.length, GIGABYTE);
  let received = 0;
  for await (const chunk of (await site.open(`/app.fcgi?bytes=${GIGABYTE}`)).stream) received += chunk.length;
  t.equal(received, GIGABYTE);
  for (const worker of site.workers())
    t.ok(peakMegabytes(worker) < 150, `a worker peaked at ${peakMegabytes(worker)} MB`);
});

t.test(
  "a client that does not read holds the application back, and that is not the application's silence",
  async (t) => {
    const headers = { host: 'large.test' };
    while ((await site.status('/app.fcgi', { headers })) !== 200);
    const { stream } = await site.open('/app.fcgi?bytes=200000000', { headers });
    t.equal(await site.status('/app.fcgi?sleep=1500'), 200, 'meanwhile, longer than FcgidIOTimeout passes');
    for (const worker of site.workers()) t.ok(peakMegabytes(worker) < 150);
    let received = 0;
    for await (const chunk of stream) received += chunk.length;
    t.equal(received, 200_000_000);
  },
);
