import { join } from 'node:path';
import t from 'tap';
import { PROJECT, startSite } from '../support/site.js';
import { certificate, NEEDS_OPENSSL, secureGet } from '../tls/support.js';
import { startBackend } from './backend.js';

const startSample = (t, name, defines, files) =>
  startSite(t, {
    files: { 'httpd.conf': `Include "${join(PROJECT, 'conf', name)}"\n`, ...files },
    args: ['PORT=@PORT@', ...defines].flatMap((define) => ['-D', define]),
  });

t.test('the proxy sample forwards its prefix, but for the exceptions', async (t) => {
  const site = await startSample(t, 'proxy.conf', [`BACKEND=${await startBackend(t)}`]);
  t.equal((await site.get('/app/page?a')).json.url, '/page?a');
  t.equal(await site.status('/app/admin/'), 403);
  t.equal(await site.status('/app/static/a'), 404);
});

t.test('the TLS sample redirects to its secure host', NEEDS_OPENSSL, async (t) => {
  const defines = ['TLS_PORT=@PORT2@', 'CERTIFICATE=cert', 'KEY=key', 'SITE=@ROOT@'];
  const site = await startSample(t, 'tls.conf', defines, { ...certificate('localhost'), 'public/index.html': 'home' });
  t.equal((await site.get('/')).headers.location, `https://localhost:${site.port2}/`);
  t.equal((await secureGet(site, 'localhost')).text, 'home');
});
