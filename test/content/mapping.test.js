import t from 'tap';
import { answers, pages } from '../support/answers.js';
import { APP, FCGI, startSite } from '../support/site.js';

const site = await startSite(t, {
  conf: `${FCGI}
Alias /slash/ @ROOT@/outside/
Alias /plain @ROOT@/outside
AliasMatch ^/match(.*) @ROOT@/outside/$1
<Location /kept>
  AliasPreservePath On
  Alias @ROOT@/outside
</Location>
<Location /whole>
  Redirect 301 /to/%{QUERY_STRING}
</Location>
Redirect /old http://other.test/new
Redirect gone /retired
RedirectMatch seeother ^/find/(.*) /to?fixed#$1
RedirectMatch ^/anywhere/(.*) $1
UserDir @ROOT@/homes/*/web @ROOT@/spare http://other.test/~*
UserDir disabled Bob
AddHandler template .tpl
Action template /app.fcgi
<Location /feed>
  SetHandler feed
  Action feed /app.fcgi virtual
</Location>
Script PUT /app.fcgi
<VirtualHost *:@PORT@>
  ServerName main.test
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName mass.test
  ServerAlias *.mass.test
  VirtualDocumentRoot @ROOT@/hosts/%-2+/%1.1/%1.-2+/%9/%p%%
  VirtualScriptAlias @ROOT@/scripts/%1
  UserDir disabled
  UserDir enabled ann
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerAlias *.letters.test
  VirtualDocumentRoot @ROOT@/hosts/%0.2%0.4
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName address.test
  VirtualDocumentRootIP @ROOT@/hosts/%1
</VirtualHost>`,
  files: {
    ...pages('page.tpl'),
    'www/app.fcgi': APP,
    'outside/a.txt': 'outside',
    'outside/app.fcgi': APP,
    'homes/ann/web/a.txt': 'ann',
    'spare/cy/a.txt': 'cy',
    'spare/bob/a.txt': 'bob',
    'hosts/shop.mass/s/sho/_/80%/app.fcgi': APP,
    'scripts/shop/tool.fcgi': APP,
    'hosts/127/a.txt': 'by address',
  },
});

const params = async (path, options) => (await site.get(path, options)).json.params;
const at = (Host) => ({ headers: { Host } });

t.test('an Alias covers whole segments, and cannot be left', async (t) => {
  await answers(t, site, {
    '/slash/a.txt': 'outside',
    '/slash': 404,
    '/plain': '301 /plain/',
    '/plaina.txt': 404,
    '/match/a.txt': 'outside',
    '/match../httpd.conf': 403,
    '/kept/a.txt': 'outside',
  });
  t.has(await params('/plain/app.fcgi'), { CONTEXT_PREFIX: '/plain', CONTEXT_DOCUMENT_ROOT: site.path('outside') });
});

t.test('a Redirect carries the rest of the path and the query', (t) =>
  answers(t, site, {
    '/old/a%20b%3F?q': '302 http://other.test/new/a%20b%3f?q',
    '/older': 404,
    '/retired/a': 410,
    '/find/x?q': '303 /to?fixed#x',
    '/whole/a?q': '301 /to/q?q',
    '/anywhere/x': 500,
  }),
);

t.test('UserDir tries its places in order, for the users that it may', async (t) => {
  await answers(t, site, {
    '/~ann/a.txt': 'ann',
    '/~cy/a.txt': 'cy',
    '/~dee/a%20b': '302 http://other.test/~dee/a%20b',
    '/~bob/a.txt': 404,
    '/~../httpd.conf': 404,
  });
  await answers(t, site, { '/~ann/a.txt': 'ann', '/~cy/a.txt': 404 }, at('shop.mass.test'));
});

t.test('Action and Script hand a request to a program', async (t) => {
  t.has(await params('/page.tpl?a'), {
    PATH_INFO: '/page.tpl',
    PATH_TRANSLATED: site.path('www/page.tpl'),
    QUERY_STRING: 'a',
    REDIRECT_HANDLER: 'template',
  });
  await answers(t, site, { '/none.tpl': 404 });
  t.has(await params('/feed/100%25'), { PATH_INFO: '/feed/100%' });
  t.has((await site.get('/new', { method: 'PUT', body: 'abc' })).json, {
    body: { length: 3 },
    params: { PATH_INFO: '/new' },
  });
});

t.test('mass hosting builds the root from the name, which cannot lead out of the tree', async (t) => {
  const root = site.path('hosts/shop.mass/s/sho/_/80%');
  t.has(await params('/app.fcgi', at('SHOP.mass.test.')), { DOCUMENT_ROOT: root });
  t.has(await params('/cgi-bin/tool.fcgi', at('shop.mass.test')), {
    SCRIPT_FILENAME: site.path('scripts/shop/tool.fcgi'),
  });
  await answers(t, site, { '/a.txt': 'by address' }, at('address.test'));
  await answers(t, site, { '/httpd.conf': 403 }, at('a.b.letters.test'));
  await answers(t, site, { '/httpd.conf': 400 }, at('../x.mass.test'));
});
