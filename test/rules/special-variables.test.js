import { once } from 'node:events';
import { createServer } from 'node:net';
import { Readable } from 'node:stream';
import t from 'tap';
import { startBackend } from '../proxy/backend.js';
import { statusesIn } from '../support/client.js';
import { startSite } from '../support/site.js';

/** Answers with the bytes of the request. Under /crlf it waits for a line end after them. */
const raw = createServer((socket) => {
  let request = '';
  socket.on('error', () => {}).once('data', () => socket.write('HTTP/1.1 100 Continue\r\n\r\n'));
  socket.on('data', (bytes) => {
    request += bytes;
    const end = (request.startsWith('POST') ? '\r\n\r\nab' : '\r\n\r\n') + (request.includes('/crlf') ? '\r\n' : '');
    if (!request.endsWith(end)) return;
    const hints = request.includes('-many') ? 30 : Number(request.includes('/hints'));
    socket.write('HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n'.repeat(hints));
    socket.end(`HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: ${request.length}\r\n\r\n${request}`);
  });
});
await once(raw.listen(0, '127.0.0.1'), 'listening');
t.teardown(() => raw.close());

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
ProxyPass /raw http://127.0.0.1:${raw.address().port}
SetEnvIf Request_URI /raw/old force-proxy-request-1.0
SetEnvIf Request_URI /hints-(rfc|suppress) proxy-interim-response=$1
RewriteEngine On
RewriteRule /raw/crlf - [E=proxy-sendextracrlf]
FcgiddWorkers 1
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

const exchangeWithRaw = async (path, rest = '\r\n', version = '1.1') => {
  const method = rest === '\r\n' ? 'GET' : 'POST';
  const client = await site.connect(
    `${method} /raw/${path} HTTP/${version}\r\nHost: a\r\nConnection: close\r\n${rest}`,
  );
  return client.closed;
};

t.test('force-proxy-request-1.0 writes an HTTP/1.0 request line, and only for its own requests', async (t) => {
  for (const [path, version] of [
    ['old', '1.0'],
    ['new', '1.1'],
    ['old', '1.0'],
  ]) {
    t.match(await exchangeWithRaw(path), `\r\n\r\nGET /${path} HTTP/${version}\r\n`);
    t.match(await exchangeWithRaw(path, 'Content-Length: 2\r\n\r\nab'), `\r\n\r\nPOST /${path} HTTP/${version}\r\n`);
  }
});

t.test('proxy-sendextracrlf, set by a rewrite rule, adds a line end to each kind of request', async (t) => {
  t.match(await exchangeWithRaw('crlf'), /\w\r\n\r\n\r\n$/);
  for (const expect of ['', 'Expect: 100-continue\r\n'])
    t.match(await exchangeWithRaw('crlf', `${expect}Content-Length: 2\r\n\r\nab`), /\r\n\r\nab\r\n$/);
});

t.test("a backend's interim responses reach an HTTP/1.1 client unless proxy-interim-response forbids it", async (t) => {
  t.match(await exchangeWithRaw('hints'), /^HTTP\/1.1 103 Early Hints\r\nLink: <\/a>\r\n\r\nHTTP\/1.1 200/);
  t.same(statusesIn(await exchangeWithRaw('hints-rfc')), [103, 200]);
  t.same(statusesIn(await exchangeWithRaw('hints-suppress')), [200]);
  t.same(statusesIn(await exchangeWithRaw('hints', '\r\n', '1.0')), [200]);
  const upload = 'Expect: 100-continue\r\nContent-Length: 2\r\n\r\nab';
  t.same(statusesIn(await exchangeWithRaw('hints', upload)), [100, 103, 200]);
  t.same(statusesIn(await exchangeWithRaw('hints-many')), [...Array(10).fill(103), 200]);
});

t.test('SetEnvIfExpr leaves $5 alone when no pattern has matched', async (t) => {
  t.equal((await site.get('/a.html')).headers['x-price'], 'from$5up');
});
