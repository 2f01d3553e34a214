import t from 'tap';
import { answers, gist, pages } from '../support/answers.js';
import { APP, FCGI, startSite } from '../support/site.js';

const site = await startSite(t, {
  conf: `${FCGI}
Options +MultiViews
AddLanguage en .en
AddLanguage de .de
AddCharset UTF-8 .utf8
AddEncoding x-gzip .gz
RemoveType .gz
AddHandler type-map .var
LanguagePriority en de
ScriptAlias /cgi-bin/ @ROOT@/cgi/
<Files *.var>
  MultiviewsMatch Handlers
</Files>
SetEnvIf Cookie lang=(.*) prefer-language=$1
<Directory @ROOT@/www>
  AllowOverride All
</Directory>
<Files secret.html>
  Require all denied
</Files>`,
  files: {
    ...pages('index.html.en index.html.de data.json data.html text.txt text.txt.gz set.html set.html.utf8'),
    ...pages('secret.html old.html.unheard any/old.html.unheard lenient/a.html.en lenient/a.html.de'),
    'outside.html': 'outside',
    'cgi/report.txt': '#!/bin/sh\nprintf "Content-Type: text/plain\\n\\nran"\n',
    'www/app.fcgi': APP,
    'www/programs/app.fcgi': APP,
    'www/programs/.htaccess': 'MultiviewsMatch Handlers',
    'www/any/.htaccess': 'MultiviewsMatch Any',
    'www/lenient/.htaccess': 'ForceLanguagePriority Prefer Fallback',
    'www/map.var':
      '\ufeffURI: map\r\n\r\nURI: data.json\r\nContent-Type: application/json;\r\n qs=0.5\r\n\r\nURI: data.html\r\nContent-Type: text/html; qs=0.9',
    'www/inline.var': 'Content-Type: text/plain\nContent-Language: en\nBody:END\none\n\ntwo\nEND\n',
    'www/escape.var': 'URI: ../outside.html\nContent-Type: text/html\n',
    'www/denied.var': 'URI: secret.html\nContent-Type: text/html\n',
    'www/circle.var': 'URI: circle.var\nContent-Type: text/html\n',
    'www/broken.var': 'URI: a\nnonsense\n',
  },
});

t.test('the variant that suits the client best is sent', async (t) => {
  for (const [path, headers, wanted] of [
    ['/', {}, 'index.html.en'],
    ['/', { 'Accept-Language': 'en;q=0.5, de' }, 'index.html.de'],
    ['/', { 'Accept-Language': 'de-AT' }, 'index.html.de'],
    ['/', { 'Accept-Language': 'en', Cookie: 'lang=de' }, 'index.html.de'],
    ['/', { 'Accept-Language': 'it' }, 406],
    ['/lenient/a', { 'Accept-Language': 'it' }, 'lenient/a.html.en'],
    ['/data', { Accept: 'application/*, */*' }, 'data.json'],
    ['/data', { Accept: 'application/*;q=0.1, */*' }, 'data.html'],
    ['/data', { Negotiate: 'trans' }, 300],
    ['/set', {}, 'set.html.utf8'],
    ['/set', { 'Accept-Charset': 'iso-8859-1' }, 'set.html'],
    ['/text', {}, 'text.txt'],
    ['/map.var', {}, 'data.html'],
    ['/map', { Accept: 'application/json' }, 'data.json'],
  ]) {
    t.equal(gist(await site.get(path, { headers })), wanted, `${path} ${JSON.stringify(headers)}`);
  }
});

t.test('the headers say what was chosen, and by what', async (t) => {
  t.has((await site.get('/text', { headers: { 'Accept-Encoding': 'gzip' } })).headers, {
    'content-location': 'text.txt.gz',
    'content-encoding': 'gzip',
    vary: 'negotiate,accept-encoding',
  });
  t.match((await site.get('/data', { headers: { Accept: 'image/png' } })).text, /href="data.html".*href="data.json"/s);
});

t.test('MultiViews adds only the extensions that it may, and finds nothing that is refused', async (t) => {
  await answers(t, site, { '/old': 404, '/any/old': 'any/old.html.unheard', '/app': 404, '/secret': 404 });
  const { json } = await site.get('/programs/app/more?a=1');
  t.has(json.params, { SCRIPT_NAME: '/programs/app.fcgi', PATH_INFO: '/more', QUERY_STRING: 'a=1' });
});

t.test('a type map may hold its content, and leads nowhere that a URL could not', async (t) => {
  await answers(t, site, {
    '/inline.var': 'one\n\ntwo\n',
    '/inline': 'one\n\ntwo\n',
    '/escape.var': 400,
    '/escape': 400,
    '/denied.var': 403,
    '/denied': 403,
    '/circle.var': 506,
    '/broken.var': 500,
  });
  await site.logged(/broken.var:2: a line of a type map needs/);
});

t.test('a variant under ScriptAlias is run, and its source is not sent', (t) =>
  answers(t, site, { '/cgi-bin/report': 'ran', '/cgi-bin/report/more': 'ran' }),
);
