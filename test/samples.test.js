import { cpSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { needs } from './support/requirements.js';
import { PROJECT, Site } from './support/site.js';

/** Runs a copy of the sample, since the user that applications run as may be unable to enter the checkout. */
async function startSample(t, name) {
  const site = await Site.create(t, { files: { 'httpd.conf': `Include conf/${name}.conf\n` } });
  cpSync(join(PROJECT, 'conf'), site.path('conf'), { recursive: true });
  const env = { PATH: `${dirname(site.node)}:${process.env.PATH}` };
  return site.start({ args: ['-D', 'PORT=@PORT@', '-D', `SITE=@ROOT@/conf/${name}`], env });
}

t.test('the demo serves its page, its application and its event stream', async (t) => {
  const site = await startSample(t, 'httpd');
  t.match((await site.get('/')).text, 'fcgidd is running');
  t.match((await site.get('/app')).text, /request number 1\./);
  const { stream } = await site.open('/app/clock');
  for await (const event of stream) {
    t.match(String(event), /^data: /);
    break;
  }
});

t.test('the Perl sample keeps one CGI::Fast process', needs('perl'), async (t) => {
  const site = await startSample(t, 'perl');
  t.match((await site.get('/fcgi-bin/hello.pl?name=you')).text, /^Hello, you, from Perl .* number 1\./);
  const post = { method: 'POST', body: 'name=me', headers: { 'content-type': 'application/x-www-form-urlencoded' } };
  t.match((await site.get('/fcgi-bin/hello.pl', post)).text, /^Hello, me, from Perl .* number 2\./);
});

t.test('the PHP sample runs pages through its wrapper', needs('php'), async (t) => {
  const site = await startSample(t, 'php');
  t.match((await site.get('/phpapp/hello.php?name=you')).text, /^Hello, you, from PHP process \d+/);
  t.equal(await site.status('/phpapp/absent.php'), 404);
});
