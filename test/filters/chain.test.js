import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect } from 'node:http2';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import t from 'tap';
import { answers } from '../support/answers.js';
import { until } from '../support/client.js';
import { APP, FCGI, startSite } from '../support/site.js';
import { certificate, NEEDS_OPENSSL, pemFile, SECOND_PORT, tlsHost } from '../tls/support.js';

const FLOOD_MB = 40;
const include = (url) => `<!--#include virtual="${url}" -->`;
const saying = (...parts) => new URLSearchParams(parts.map((part) => ['say', part])).toString();
const TOO_LONG = `<!--#comment ${'x'.repeat(200_000)} -->`;
const FILLER = '.'.repeat(300);

const CONF = `${FCGI}
FcgiddMaxSpoolPerReply 4
Options +Includes
AddHandler cgi-script .cgi
AddOutputFilter INCLUDES .shtml
ErrorDocument 500 "custom failure"
<Location /order>
  Substitute s/one/two/
</Location>
<Location /order/first.shtml>
  RemoveOutputFilter .shtml
  SetOutputFilter DEFLATE;SUBSTITUTE;INCLUDES
</Location>
<Location /order/last.shtml>
  SetOutputFilter DEFLATE;SUBSTITUTE;INCLUDES
</Location>
<Location /parsed.fcgi>
  SetOutputFilter INCLUDES
</Location>`;

const site = await startSite(t, {
  conf: CONF,
  files: {
    ...Object.fromEntries(['first', 'last'].map((name) => [`www/order/${name}.shtml`, include('/one.txt') + FILLER])),
    'www/one.txt': 'file one',
    'www/two.txt': 'second file',
    'www/app.fcgi': APP,
    'www/parsed.fcgi': APP,
    'www/flood.cgi': `#!/bin/sh
printf 'Content-Type: text/plain\\n\\n'
for n in $(seq ${FLOOD_MB}); do head -c 1048576 /dev/zero || exit; echo $n > @ROOT@/logs/$QUERY_STRING; done`,
    'www/endless.cgi': `#!/bin/sh\necho $$ > @ROOT@/logs/$QUERY_STRING\nprintf 'Content-Type: text/plain\\n\\n'\nexec yes`,
    'www/script.shtml': `<${include('flood.cgi?$QUERY_STRING')}>`,
    'www/command.shtml': '<<!--#exec cmd="./flood.cgi | tail -c +27" -->>',
    'www/endless.shtml': `${include('inner.shtml')}<!--#exec cmd="touch @ROOT@/logs/after" -->`,
    'www/inner.shtml': include('endless.cgi?$QUERY_STRING'),
    'www/endless-command.shtml': '<!--#exec cmd="exec ./endless.cgi" -->',
    'www/app.shtml': `top ${include('app.fcgi?$QUERY_STRING')} end`,
    'www/page.shtml': `top ${include('one.txt')}`,
    'www/early.shtml': TOO_LONG,
    'www/late.shtml': `top ${include('one.txt')}${TOO_LONG}`,
  },
});

t.test('content filters run in the order named, by extension first and once each, before compression', async (t) => {
  for (const [name, wanted] of Object.entries({ first: 'second file', last: 'file two' })) {
    const { bytes } = await site.get(`/order/${name}.shtml`, { headers: { 'accept-encoding': 'gzip' } });
    t.equal(gunzipSync(bytes).toString(), wanted + FILLER, name);
  }
});

t.test('the top of a page is sent while an included application is still at work', async (t) => {
  const { stream } = await site.open(`/app.shtml?${saying('Content-Type: text/plain\r\n\r\npart')}&wait=go`);
  const chunks = stream[Symbol.asyncIterator]();
  t.equal(String((await chunks.next()).value), 'top ');
  site.write({ 'logs/go': '' });
  t.equal(await text(chunks), 'part end');
});

for (const kind of ['script', 'command']) {
  t.test(`a client that does not read holds back an included ${kind}, and then gets all of it`, async (t) => {
    const { stream } = await site.open(`/${kind}.shtml?${kind}`);
    // A standstill sends no event. On a slow machine this ends early, which only makes the check easier to pass.
    let written;
    do {
      written = site.read(`logs/${kind}`);
      await sleep(400);
    } while (written !== site.read(`logs/${kind}`));
    t.ok(Number(written) < FLOOD_MB, `it has stopped after ${Number(written)} MB`);
    let length = 0;
    for await (const chunk of stream) length += chunk.length;
    t.equal(length, FLOOD_MB * 1024 * 1024 + 2);
  });
}

t.test('when the client leaves, the included program ends and no later element runs', async (t) => {
  for (const page of ['endless', 'endless-command']) {
    const { stream } = await site.open(`/${page}.shtml?${page}`);
    const pid = Number(site.read(`logs/${page}`));
    t.ok(site.applications().includes(pid), `${page} runs`);
    stream.on('error', () => {}).destroy();
    await until(() => !site.applications().includes(pid));
  }
  t.notOk(existsSync(site.path('logs/after')));
});

t.test('a filter that fails gives the error page before its first byte, and cuts the response after it', async (t) => {
  t.match(await site.get('/early.shtml'), { status: 500, text: 'custom failure' });
  await t.rejects(site.get('/late.shtml'));
});

t.test('an included application that fails leaves the rest of the page whole', async (t) => {
  const failed = '[an error occurred while processing this directive]';
  await answers(t, site, { '/app.shtml?exit=1': `top ${failed} end` });
  const { stream } = await site.open(`/app.shtml?${saying('Content-Type: text/plain\r\n\r\nhalf')}&exit=1&gate=die`);
  let page = '';
  for await (const chunk of stream) {
    page += chunk;
    if (page.includes('half')) site.write({ 'logs/die': '' });
  }
  t.equal(page, `top half${failed} end`);
});

t.test("HEAD, ranges and conditions do not go by a filtered page's file", async (t) => {
  const head = await site.get('/app.shtml?mark=head', { method: 'HEAD' });
  t.match(head, { status: 200, text: '' });
  t.same(
    ['content-length', 'etag', 'last-modified'].filter((name) => name in head.headers),
    [],
  );
  for (const headers of [
    { range: 'bytes=0-2' },
    { 'if-none-match': '*' },
    { 'if-modified-since': new Date().toUTCString() },
  ])
    await answers(t, site, { '/page.shtml': 'top file one' }, { headers });
  t.equal(site.read('logs/marks'), '', 'HEAD has run no included application');
  const reply = saying(`Content-Type: text/html\r\nETag: "a"\r\n\r\n${include('one.txt')}`);
  await answers(t, site, { [`/parsed.fcgi?${reply}`]: 'file one' }, { headers: { 'if-none-match': '"a"' } });
});

t.test("an included application sees neither the page's body, nor its conditions, nor its codings", async (t) => {
  const headers = { 'accept-encoding': 'gzip', 'if-none-match': '"a"', range: 'bytes=0-1', cookie: 'a=b' };
  const page = await site.get('/app.shtml', { method: 'POST', body: 'x=1', headers });
  const { params, body } = JSON.parse(page.text.slice('top '.length, -' end'.length));
  t.match(params, { REQUEST_METHOD: 'GET', HTTP_COOKIE: 'a=b', DOCUMENT_URI: '/app.shtml' });
  t.same(
    Object.keys(params).filter((name) => /ENCODING|IF_|RANGE/.test(name)),
    [],
  );
  t.equal(body.length, 0);
});

t.test('over HTTP/2 a page that fails late resets its own stream only', NEEDS_OPENSSL, async (t) => {
  site.configure(`${CONF}\n${SECOND_PORT}${tlsHost('main.test', 'Protocols h2')}`);
  site.write({ 'site.pem': pemFile(certificate('main.test')) });
  await site.reload();
  const session = connect(`https://127.0.0.1:${site.port2}`, { servername: 'main.test', rejectUnauthorized: false });
  t.teardown(() => session.destroy());
  const late = session.request({ ':path': '/late.shtml' }).resume();
  await t.rejects(once(late, 'close'), /NGHTTP2_INTERNAL_ERROR/);
  t.equal(await text(session.request({ ':path': '/page.shtml' })), 'top file one');
  t.equal(await text(session.request({ ':path': '/early.shtml' })), 'custom failure');
});
