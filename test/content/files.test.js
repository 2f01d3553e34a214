import t from 'tap';
import { answers, pages } from '../support/answers.js';
import { APP, FCGI, startSite } from '../support/site.js';

const TYPED = {
  'x.HTML': { 'content-type': 'text/html' },
  'x.html.unheard': { 'content-type': 'text/html' },
  'x.png.txt': { 'content-type': 'text/plain' },
  '.html': { 'content-type': undefined },
  'x.txt.utf8': { 'content-type': 'text/plain; charset=utf-8' },
  'x.quoted': { 'content-type': 'text/x-q; a="b;c"; charset=latin1' },
  'x.quoted.utf8': { 'content-type': 'text/x-q; charset=utf-8; a="b;c"' },
  'x.en.de.txt': { 'content-language': 'en,de' },
  'x.txt.packed.packed': { 'content-encoding': 'squeeze, squeeze' },
  'removed/x.html.en': { 'content-type': undefined, 'content-language': 'fr' },
  'forced/x.png': { 'content-type': 'text/css' },
};

const site = await startSite(t, {
  conf: `${FCGI}
AddCharset UTF-8 utf8
AddType 'text/x-q;a="b;c";charset=latin1' .quoted
AddLanguage en .en
AddLanguage de .de
AddEncoding squeeze .packed
<Directory @ROOT@/www>
  AllowOverride All
</Directory>
<Files denied.html>
  Require all denied
</Files>`,
  files: {
    ...pages(Object.keys(TYPED).join(' ')),
    ...pages('sorry.txt next/denied.html next/b.html only/denied.html sent/index.html front/real.txt errors/a.txt'),
    'www/app.fcgi': APP,
    'www/removed/.htaccess': 'RemoveType .html\nRemoveLanguage .en\nDefaultLanguage fr',
    'www/forced/.htaccess': 'ForceType text/css',
    'www/next/.htaccess': 'DirectoryIndex none.html denied.html\nDirectoryIndex b.html',
    'www/only/.htaccess': 'Options +Indexes\nDirectoryIndex denied.html',
    'www/sent/.htaccess': 'DirectoryIndexRedirect permanent',
    'www/front/.htaccess': 'FallbackResource /app.fcgi',
    'www/front/off/.htaccess': 'FallbackResource disabled',
    'www/moved/.htaccess':
      'ErrorDocument 404 /moved/sorry\nRewriteEngine On\nRewriteRule ^sorry http://other.test/ [R]',
    'www/shut/.htaccess': 'ErrorDocument 403 /shut/sorry\nRewriteEngine On\nRewriteRule ^ - [F]',
    'www/errors/.htaccess': `ErrorDocument 404 /app.fcgi?own
ErrorDocument 403 /missing.html
ErrorDocument 405 /sorry.txt
ErrorDocument 410 http://other.test/
ErrorDocument 503 "No %{REQUEST_URI} today"
Redirect 410 /errors/gone
Redirect 503 /errors/busy`,
  },
});

t.test('every extension of a name counts', async (t) => {
  for (const [name, expected] of Object.entries(TYPED)) {
    const { status, headers } = await site.get(`/${name}`);
    t.equal(status, 200);
    for (const [header, value] of Object.entries(expected)) t.equal(headers[header], value, `${name} ${header}`);
  }
});

t.test('a directory gives its first index that may be had', (t) =>
  answers(t, site, {
    '/next?a%20b': '301 /next/?a%20b',
    '/next/': 'next/b.html',
    '/only/': 403,
    '/sent/?a': '301 /sent/index.html',
  }),
);

t.test('FallbackResource takes what maps to no file', async (t) => {
  await answers(t, site, { '/front/real.txt': 'front/real.txt', '/front/off/a': 404, '/front/none.fcgi': 404 });
  t.has((await site.get('/front/a/b?c')).json.params, {
    SCRIPT_NAME: '/app.fcgi',
    QUERY_STRING: 'c',
    REQUEST_URI: '/front/a/b?c',
  });
});

t.test('an ErrorDocument keeps the status, and learns of the failed request', async (t) => {
  t.has(await site.get('/errors/none?a', { method: 'POST', body: 'abc' }), {
    status: 404,
    json: {
      body: { length: 0 },
      params: {
        REQUEST_METHOD: 'GET',
        QUERY_STRING: 'own',
        REDIRECT_REQUEST_METHOD: 'POST',
        REDIRECT_QUERY_STRING: 'a',
        REDIRECT_STATUS: '404',
        REDIRECT_URL: '/errors/none',
      },
    },
  });
  t.has(await site.get('/errors/a.txt', { method: 'DELETE' }), { status: 405, text: 'sorry.txt' });
  t.has(await site.get('/errors/busy'), { status: 503, text: 'No /errors/busy today' });
  await answers(t, site, { '/errors/denied.html': 403, '/errors/gone': '302 http://other.test/' });
});

t.test("a rule's status stands for an ErrorDocument too", (t) =>
  answers(t, site, { '/moved/none': '302 http://other.test/', '/shut/none': 403 }),
);
