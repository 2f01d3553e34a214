import t from 'tap';
import { runCli, startSite } from '../support/site.js';

const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
const site = await startSite(t, {
  conf: `Listen 127.0.0.1:@PORT2@
TypesConfig types
<VirtualHost *:@PORT2@>\n</VirtualHost>
<VirtualHost *:@PORT2@>\nServerName named.test\n</VirtualHost>
AddHandler type-map .var
<Directory @ROOT@/www>\nAllowOverride All\n</Directory>`,
  files: {
    types: utf16('text/x-first one\r# a comment\rtext/x-second two\r'),
    'www/d/a.one': '',
    'www/d/a.two': 'chosen',
    'www/d/a.var': utf16('URI: a.two\rContent-Type: text/x-second\r'),
    'www/holds/.htaccess': '<IfModule mod_dir.c>\n<Files a>\nRequire all denied\n</Files> </IfModule>\n',
    'www/fails/.htaccess': '<IfModule mod_none.c>\nRequire all denied\n',
    'www/plain/.htaccess': '<Files b>\nRequire all denied\n',
  },
});

t.test('a host without ServerName redirects to the port of its address when Host names none', async (t) => {
  const location = async (Host) => (await site.get('/d', { port: site.port2, headers: { Host } })).headers.location;
  t.equal(await location('a.test'), `http://a.test:${site.port2}/d/`);
  t.equal(await location('a.test:81'), 'http://a.test:81/d/');
  t.equal(await location('named.test'), 'http://named.test/d/');
});

t.test("the DocumentRoot of Debian's apache2.conf is /var/www/html unless it is set", async (t) => {
  site.write({ 'apache2.conf': 'Listen 127.0.0.1:@PORT@\n', 'other.conf': 'Listen 127.0.0.1:@PORT@\n' });
  const rootOf = (file) => /DocumentRoot: "(.*)"/.exec(runCli(['-S', '-f', site.path(file)]).stdout)?.[1];
  t.same([rootOf('apache2.conf'), rootOf('other.conf')], ['/var/www/html', site.path('htdocs')]);
});

t.test('TypesConfig and a type map may be in UTF-16 with CR line ends', async (t) => {
  t.equal((await site.get('/d/a.one')).headers['content-type'], 'text/x-first');
  t.equal((await site.get('/d/a.two')).headers['content-type'], 'text/x-second');
  t.equal((await site.get('/d/a.var')).text, 'chosen');
});

t.test('only a conditional that holds may stay open to the end of its file', async (t) => {
  const paths = ['/holds/a', '/holds/b', '/fails/a', '/plain/a'];
  t.same(await Promise.all(paths.map((path) => site.status(path))), [403, 404, 500, 500]);
});

t.test('bytes above 127 are escaped in the error log', async (t) => {
  site.write({ 'www/closed/.htaccess': 'Require all denied\n' });
  await site.get('/closed/caf%E9');
  t.ok(await site.logged(/closed\/caf\\xe9/));
});

t.test('envvars reads alike with a byte-order mark, in UTF-16 and with any line ends', async (t) => {
  const text = 'SITE=/srv\nif true; then\nexport WHERE=$SITE/é\nfi\n';
  for (const envvars of [`\ufeff${text.replaceAll('\n', '\r\n')}`, utf16(text.replaceAll('\n', '\r'))]) {
    site.write({ 'env/envvars': envvars, 'env/a.conf': `Listen 127.0.0.1:@PORT@\nDocumentRoot \${WHERE}\n` });
    t.match(runCli(['-S', '-f', site.path('env/a.conf')]).stdout, 'DocumentRoot: "/srv/é"');
  }
});
