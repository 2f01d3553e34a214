import { Readable } from 'node:stream';
import t from 'tap';
import { startBackend } from '../proxy/backend.js';
import { startSite } from '../support/site.js';

const site = await startSite(t, {
  conf: `MergeSlashes Off
<LocationMatch ^/private/>\nRequire all denied\n</LocationMatch>
SetEnvIf X-Set careful redirect-carefully
SetEnvIf X-Set charset suppress-error-charset
SetEnvIf X-Set plain no-gzip
SetEnvIf X-Set html gzip-only-text/html=1
SetEnvIf X-Set old force-proxy-request-1.0
SetEnvIf X-Set chunks proxy-sendchunks
SetEnvIf X-Set fresh proxy-initial-not-pooled
ProxyPass /backend http://${await startBackend(t)}
FcgiddWorkers 1
SetEnvIf X-Set crlf proxy-sendextracrlf
SetEnvIfExpr "%{REQUEST_URI} !~ m#^/(staff)/#" PRICE=from$5up
Header set X-Price %{PRICE}e
Options +MultiViews
AddType text/html .html
AddType text/css .css
AddEncoding gzip .gz
RemoveType .gz`,
  files: Object.fromEntries(
    ['private/key', 'folder/index.html', 'a.html.en', 'a.html.gz', 'b.css.en', 'b.css.gz'].map((name) => [
      `www/${name.replace('.en', '')}`,
      name,
    ]),
  ),
});
const setting = (value, headers = {}) => ({ headers: { 'x-set': value, ...headers } });

t.test('leading slashes count as one even under MergeSlashes Off', async (t) => {
  for (const path of ['/private/key', '//private/key', '///private/key']) t.equal(await site.status(path), 403, path);
});

t.test('redirect-carefully spares every method but GET the slash redirect', async (t) => {
  t.equal(await site.status('/folder', { method: 'POST' }), 301);
  t.equal(await site.status('/folder', { method: 'POST', ...setting('careful') }), 404);
  t.equal(await site.status('/folder', setting('careful')), 301);
});

t.test("suppress-error-charset takes the charset from the server's own pages", async (t) => {
  t.equal((await site.get('/folder')).headers['content-type'], 'text/html; charset=iso-8859-1');
  t.equal((await site.get('/folder', setting('charset'))).headers['content-type'], 'text/html');
});

t.test('no-gzip and gzip-only-text/html rule out encoded variants', async (t) => {
  const chosen = async (value) => {
    const answers = ['/a', '/b'].map((path) => site.get(path, setting(value, { 'accept-encoding': 'gzip' })));
    return (await Promise.all(answers)).map(({ headers }) => headers['content-location']);
  };
  t.same(await chosen('none'), ['a.html.gz', 'b.css.gz']);
  t.same(await chosen('plain'), ['a.html', 'b.css']);
  t.same(await chosen('html'), ['a.html.gz', 'b.css']);
});

t.test('variables choose how a backend is spoken to', async (t) => {
  const seen = async (value, size) => {
    const body = size && Readable.from([Buffer.alloc(size)]);
    return (await site.get('/backend', { method: size ? 'POST' : 'GET', body, ...setting(value) })).json;
  };
  t.has((await seen('old', 100_000)).headers, { 'content-length': '100000', connection: 'close' });
  t.has((await seen('chunks', 10)).headers, { 'transfer-encoding': 'chunked' });
  const ports = [];
  for (const value of ['none', 'none', 'fresh', 'fresh']) ports.push((await seen(value)).port);
  t.same(
    ports.map((port) => ports.indexOf(port)),
    [0, 0, 2, 3],
  );
});

t.test('a special variable that has no effect here is named at the start', async (t) => {
  t.match(site.output + site.read('logs/error.log'), /httpd.conf:\d+: .*proxy-sendextracrlf has no effect/);
});

t.test('SetEnvIfExpr leaves $5 alone when no pattern has matched', async (t) => {
  t.equal((await site.get('/a.html')).headers['x-price'], 'from$5up');
});
