import fs from 'node:fs';
import t from 'tap';
import { APP, Site } from '../support/site.js';

const MARKS = '#!/bin/sh\ntouch @ROOT@/logs/ran\n';
const site = await Site.create(t, {
  conf: `RewriteEngine On
RewriteMap m prg:@ROOT@/bin/marks
RewriteRule ^/mapped/(.*) /\${m:$1|page.txt}
<Location /checked>
FcgidAccessChecker @ROOT@/bin/marks
</Location>
<VirtualHost *:@PORT@>
RewriteEngine On
RewriteOptions Inherit
<Directory />
AllowOverride None
</Directory>
</VirtualHost>
<VirtualHost *:@PORT@>
ServerName shop.test
FcgidIOTimeout 7
FcgidInitialEnv MODE live
SetEnv COLOUR red
SetEnv SHAPE round
Redirect 301 /old /new
<Directory @ROOT@/www>
AllowOverride All
Options +ExecCGI
AddHandler fcgid-script .app
AddHandler cgi-script .cgi
AddType application/x-httpd-cgi .typed
FcgidWrapper "@ROOT@/bin/app -x" .app
DirectoryIndex absent.html index.app
</Directory>
<Location /private>
Require ip 192.0.2.0/24
</Location>
</VirtualHost>`,
  files: {
    'bin/marks': MARKS,
    'bin/app': APP,
    'www/.htaccess': 'RewriteEngine On\nRewriteRule ^item/(\\d+)$ index.app/shown?id=$1 [L]\n',
    'www/index.app': '',
    'www/run.cgi': MARKS,
    'www/run.typed': '#!/no/shell\n',
    'www/page.txt': 'text',
    'www/huge.bin': '',
    'www/checked/a.txt': '',
    'www/private/a.txt': '',
    'www/broken/.htaccess': '\nNonsense\n',
  },
});
fs.truncateSync(site.path('www/huge.bin'), 2 ** 40);

const explain = (url, ...args) => JSON.parse(site.cli('--json', '--explain', url, ...args).stdout);
const at = (text) => ({
  file: site.path('httpd.conf'),
  line:
    site
      .read('httpd.conf')
      .split('\n')
      .findLastIndex((line) => line.startsWith(text)) + 1,
});
const named = (values, name) => values.find((value) => value.name === name);

t.test('a rewritten request for an application', async (t) => {
  const found = explain('http://shop.test/item/5');
  t.has(found.virtualHost, { name: 'shop.test', ...at('<VirtualHost') });
  const inHtaccess = found.steps.filter(({ file }) => file === site.path('www/.htaccess'));
  t.ok(inHtaccess.some(({ topic, line }) => topic === 'rewrite' && line === 2));
  t.has(found, { status: null, filename: site.path('www/index.app'), pathInfo: '/shown' });
  t.same(found.handler, { name: 'fcgid-script', ...at('AddHandler fcgid') });
  t.has(found.application, { command: [site.path('bin/app'), '-x'], ...at('FcgidWrapper') });
  t.same(found.application.environment, [{ name: 'MODE', value: 'live', ...at('FcgidInitialEnv') }]);
  t.has(named(found.limits, 'FcgidIOTimeout'), { value: 7, ...at('FcgidIOTimeout') });
  t.has(named(found.limits, 'FcgidBusyTimeout'), { value: 300, file: null });
  t.has(named(found.variables, 'COLOUR'), { value: 'red', ...at('SetEnv COLOUR') });
  t.match(
    site.cli('--explain', 'shop.test/item/5').stdout,
    /host +shop.test.*FcgidIOTimeout 7 +\(.*httpd.conf:\d+\).*QUERY_STRING=id=5\n.*wrapper +\S+bin\/app -x/s,
  );
});

t.test('the access decision follows the client', async (t) => {
  const refused = explain('http://shop.test/private/a.txt');
  t.equal(refused.status, 403);
  t.ok(refused.steps.some(({ topic, line }) => topic === 'access' && line === at('Require ip').line));
  t.equal(refused.steps.filter(({ text }) => text === '<Location /private>').length, 1);
  t.equal(explain('http://shop.test/private/a.txt', '--client', '192.0.2.9').status, 200);
});

t.test('other outcomes', async (t) => {
  t.equal(named(explain('http://shop.test/old').headers, 'Location').value, 'http://shop.test/new');
  t.match(explain('/broken/', '-H', 'Host: shop.test'), { status: 500, log: [/broken\/.htaccess:2: Nonsense/] });
  t.match(explain('/absent'), { status: 404, log: [/there is no file/] });
  t.has(explain('/huge.bin'), { status: 200, handler: { name: 'default-handler' } }, 'a terabyte is not read');
  t.equal(explain('/page.txt', '--method', 'put').status, 405);
  t.match(explain('shop.test', '--method', 'POST', '-H', 'Content-Length: 999999'), {
    status: 500,
    remarks: [/no Listen/, /FcgidMaxRequestLen/],
  });
});

t.test('a scheme that the port does not speak is remarked on', async (t) => {
  t.match(explain(`https://shop.test:${site.port}/old`).remarks, [/speaks plain HTTP/]);
  t.same(explain(`http://shop.test:${site.port}/old`).remarks, []);
});

t.test('no program is run, and the report says what rests on one', async (t) => {
  t.has(explain('/checked/a.txt').depends, [at('FcgidAccessChecker')]);
  t.equal(explain('/mapped/x').depends.length, 1);
  t.equal(named(explain('shop.test/run.cgi').variables, 'SCRIPT_NAME').value, '/run.cgi');
  t.same([...fs.readdirSync(site.path('logs')), ...fs.readdirSync(site.path('run'))], []);
});

t.test('a CGI script that is known by its media type is explained like any other', async (t) => {
  const { variables, remarks } = explain(`http://shop.test:${site.port}/run.typed`);
  t.equal(named(variables, 'SCRIPT_NAME')?.value, '/run.typed');
  t.match(remarks, [/run.typed cannot be started: its interpreter \/no\/shell does not exist/]);
});

t.test('the variables are those that the application really gets', async (t) => {
  await site.start();
  for (const path of ['/item/5', '/?a=b']) {
    const { variables } = explain(`http://shop.test${path}`, '-H', 'X-Thing: a');
    const { params } = (await site.get(path, { headers: { host: 'shop.test', 'X-Thing': 'a' } })).json;
    const told = Object.fromEntries(variables.map(({ name, value }) => [name, value]));
    const ownToEachRequest = { REMOTE_PORT: '', UNIQUE_ID: '', REDIRECT_UNIQUE_ID: '' };
    t.same({ ...told, ...ownToEachRequest }, { ...params, ...ownToEachRequest }, path);
  }
});
