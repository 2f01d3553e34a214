import { execFileSync } from 'node:child_process';
import t from 'tap';
import { APP, FCGI, startSite } from '../support/site.js';

const TEXT = 'the same line, over and over\n'.repeat(50);
const site = await startSite(t, {
  conf: `${FCGI}AddOutputFilterByType BROTLI_COMPRESS;DEFLATE text/html\nAddHandler cgi-script .cgi`,
  files: {
    'www/app.fcgi': APP,
    'www/a.html': TEXT,
    'www/large.html': TEXT.repeat(1000),
    'www/short.cgi': '#!/bin/sh\nprintf "Content-Type: text/html\\n\\nhi"\n',
  },
});
const touch = (file, time) => execFileSync('touch', ['-d', `@${time}`, site.path(`www/${file}`)]);
for (const file of ['a.html', 'large.html']) touch(file, 1_700_000_000);

const ask = (path, coding, more) => site.get(path, { headers: { 'Accept-Encoding': coding, ...more } });
const saying = (head) => `/app.fcgi?say=${encodeURIComponent(`${head}Content-Type: text/html\nETag: "v1"\n\n${TEXT}`)}`;
const PAGES = {
  'a small file': '/a.html',
  'a large file': '/large.html',
  "an application's reply": saying(''),
  'a reply that states its status': saying('Status: 200 OK\n'),
};

for (const [name, path] of Object.entries(PAGES)) {
  t.test(`the ETag that ${name} had when compressed gets 304, for that coding alone`, async (t) => {
    for (const coding of ['gzip', 'br']) {
      const { etag, vary } = (await ask(path, coding)).headers;
      const condition = { 'If-None-Match': `"other", ${etag}` };
      const { status, headers } = await ask(path, coding, condition);
      t.same([status, headers.etag, headers.vary, headers['content-encoding']], [304, etag, vary, undefined]);
      t.has(await ask(path, 'identity', condition), { status: 200, headers: { etag: etag.replace(`-${coding}`, '') } });
      const stale = await ask(path, coding, { 'If-None-Match': etag.replace(coding, 'old') });
      t.has(stale, { status: 200, headers: { etag, 'content-encoding': coding } });
    }
  });
}

t.test('the ETag of compressed bytes never admits a range of the plain file', async (t) => {
  const { etag } = (await ask('/a.html', 'gzip')).headers;
  t.equal((await ask('/a.html', 'gzip', { Range: 'bytes=0-3', 'If-Range': etag })).status, 200);
  t.equal((await ask('/a.html', 'gzip', { Range: 'bytes=0-3', 'If-Match': etag })).status, 412);
});

t.test("a CGI script's reply of a few bytes is not compressed", async (t) => {
  t.equal((await ask('/short.cgi', 'gzip')).text, 'hi');
});

t.test("the ETag has the file's exact microseconds", async (t) => {
  for (const nanoseconds of ['000000999', '123456999', '123457000', '500001001', '999999999']) {
    site.write({ [`www/${nanoseconds}`]: 'a' });
    touch(nanoseconds, `1700000000.${nanoseconds}`);
    const expected = BigInt(`1700000000${nanoseconds.slice(0, 6)}`).toString(16);
    t.equal((await site.get(`/${nanoseconds}`)).headers.etag, `"1-${expected}"`);
  }
});
