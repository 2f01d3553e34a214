// From a URL to a file: aliases, redirects, indexes, error documents and the spelling of paths.
import {
  APPS,
  echoed,
  get,
  MODIFIED,
  on,
  PHP_SITE,
  SCRIPT_VARIABLES,
  selfNamed,
  TEST_VARIABLES,
  withoutAcceptRanges,
} from '../snippets.js';

const { raw } = String;

export default [
  {
    name: 'Alias and AliasMatch map URLs outside the document root, first match first',
    conf: raw`Alias /media/icons @ROOT@/icons
Alias /media @ROOT@/media
Alias /media/late @ROOT@/icons
Alias /slash/ @ROOT@/media/
Alias /robots.txt @ROOT@/common/robots-closed.txt
AliasMatch "^/u/([a-z]+)/(.+\.txt)$" "@ROOT@/home/$1/pub/$2"
<Location /inline>
  Alias @ROOT@/common/robots-closed.txt
</Location>`,
    files: selfNamed(
      'icons/a.txt',
      'media/a.txt',
      'media/index.html',
      'media/late/a.txt',
      'www/mediakit/a.txt',
      'common/robots-closed.txt',
      'home/ann/pub/x/cv.txt',
    ),
    steps: [
      '/media/icons/a.txt',
      '/media/a.txt',
      '/media/late/a.txt',
      '/mediakit/a.txt',
      '/media',
      '/media/',
      '/slash/a.txt',
      '/slash',
      '/robots.txt',
      '/u/ann/x/cv.txt',
      '/u/Ann/x/cv.txt',
      '/inline',
    ].map((path) => `GET ${path}`),
  },
  {
    name: 'ScriptAlias maps a directory or one script and needs no ExecCGI',
    conf: raw`ScriptAlias /run/ @ROOT@/bin/apps/
ScriptAlias /tracker @ROOT@/bin/apps/env
ScriptAliasMatch ^/api/v(\d+)(/.*)$ @ROOT@/bin/apps/env/$1$2
Alias /plain/ @ROOT@/bin/apps/
<Directory @ROOT@/bin/apps>
  SetHandler fcgid-script
  Options None
</Directory>`,
    files: { 'bin/apps/env': '@ECHO@' },
    steps: [
      'GET /run/env/extra?a=1',
      echoed('GET /tracker/ticket/7', `${SCRIPT_VARIABLES}|CONTEXT_\\w+`),
      echoed('GET /tracker', SCRIPT_VARIABLES),
      echoed('GET /api/v2/users', 'SCRIPT_FILENAME|PATH_INFO'),
      'GET /run/absent',
      'GET /plain/env',
    ],
  },
  {
    name: 'Redirect sends each status, appends the rest of the path and keeps the query',
    conf: `Alias /temp @ROOT@/www
Redirect /temp http://new.test/t
Redirect permanent /perm/ https://new.test/p/
Redirect seeother /other /local
Redirect 307 /keep http://new.test/keep
Redirect 308 /query http://new.test/find?from=old
Redirect gone /gone
RedirectPermanent /rp http://new.test/rp
RedirectTemp /rt http://new.test/rt`,
    files: selfNamed('www/a.txt', 'www/temporary.txt'),
    steps: [
      'GET /temp',
      'GET /temp/a.txt?x=1&y=%2F',
      'GET /temporary.txt',
      'GET /perm/a%20b/caf%C3%A9',
      'GET /perm',
      on('site.test:8080', '/other/x'),
      { send: 'POST /keep', body: 'a=1' },
      'GET /query?q=1',
      'GET /gone/page',
      'GET /rp/1',
      'GET /rt/1',
    ],
  },
  {
    name: 'RedirectMatch builds the target from its groups',
    conf: raw`RedirectMatch 301 ^/blog/(\d{4})/(\d\d)/([^/]+)\.html$ http://blog.test/$3?date=$1-$2
RedirectMatch ^/$ /start/
RedirectMatch permanent (?i)^/docs(/.*)?$ http://docs.test$1
RedirectMatch 404 /\.git(/|$)
RedirectMatch gone \.asp$
RedirectMatch ^/shop/(?!new/)(.*) /shop/new/$1`,
    files: selfNamed('www/app/.git/config', 'www/shop/new/a.txt'),
    steps: [
      'GET /blog/2019/07/hello.html',
      'GET /blog/19/07/hello.html',
      'GET /?utm=1',
      'GET /DOCS',
      'GET /Docs/a%20b?v=2',
      'GET /app/.git/config',
      'GET /x/default.asp',
      'GET /shop/a.txt',
      'GET /shop/new/a.txt',
    ],
  },
  {
    name: 'DirectoryIndex serves the first name that exists',
    conf: `${APPS}DirectoryIndex index.fcgi index.html
DirectoryIndex default.htm
<Directory @ROOT@/www/own>
  DirectoryIndex start.txt /common/empty.html
</Directory>
<Directory @ROOT@/www/off>
  DirectoryIndex disabled
</Directory>`,
    files: {
      ...selfNamed(
        'www/app/index.html',
        'www/static/index.html',
        'www/static/default.htm',
        'www/legacy/default.htm',
        'www/own/index.html',
        'www/own/sub/start.txt',
        'www/common/empty.html',
        'www/off/index.html',
        'www/bare/a.txt',
      ),
      'www/app/index.fcgi': '@ECHO@',
    },
    steps: [
      echoed('GET /app/?a=1', SCRIPT_VARIABLES),
      echoed('POST /app/', 'REQUEST_METHOD|body', { body: 'a=1' }),
      'GET /static/',
      'GET /legacy/',
      'GET /own/',
      'GET /own/sub/',
      'GET /off/',
      'GET /bare/',
    ],
  },
  {
    name: 'a directory without its slash is redirected unless DirectorySlash is Off',
    conf: `<Directory @ROOT@/www/quiet>
  DirectorySlash Off
</Directory>`,
    files: selfNamed('www/docs/index.html', 'www/my docs/index.html', 'www/quiet/index.html', 'www/a.txt'),
    steps: [
      'GET /docs',
      'GET /docs?page=2&q=a%20b',
      on('site.test:8080', '/docs'),
      'GET /my%20docs',
      'GET /quiet',
      'GET /quiet/',
      'GET /a.txt/',
    ],
  },
  {
    name: 'FallbackResource hands what does not exist to a front controller',
    conf: `${APPS}<Directory @ROOT@/www/app>
  FallbackResource /app/front.fcgi
</Directory>
<Directory @ROOT@/www/app/assets>
  FallbackResource disabled
</Directory>
<Directory @ROOT@/www/spa>
  FallbackResource /spa/index.html
</Directory>`,
    files: {
      ...selfNamed('www/app/real.txt', 'www/app/assets/a.css', 'www/spa/index.html'),
      'www/app/front.fcgi': '@ECHO@',
    },
    steps: [
      echoed('GET /app/users/7?tab=posts', SCRIPT_VARIABLES),
      echoed('POST /app/login', 'SCRIPT_NAME|REQUEST_METHOD|body', { body: 'user=ann' }),
      echoed('GET /app/', SCRIPT_VARIABLES),
      'GET /app/real.txt',
      'GET /app/assets/absent.css',
      'GET /spa/deep/link',
      'GET /elsewhere',
    ],
  },
  {
    name: 'applications take a trailing path and static files do not, unless AcceptPathInfo says otherwise',
    conf: `${APPS}<Directory @ROOT@/www/on>
  AcceptPathInfo On
</Directory>
<Directory @ROOT@/www/on/default>
  AcceptPathInfo Default
</Directory>
<Files off.txt>
  AcceptPathInfo Off
</Files>`,
    files: {
      ...selfNamed('www/a.txt', 'www/on/a.txt', 'www/on/off.txt', 'www/on/default/a.txt'),
      'www/env.fcgi': '@ECHO@',
    },
    steps: [
      echoed('GET /env.fcgi/a%20b/c.txt?d', `${SCRIPT_VARIABLES}|PATH_TRANSLATED`),
      echoed('GET /env.fcgi/', SCRIPT_VARIABLES),
      'GET /a.txt/more',
      'GET /on/a.txt/more',
      'GET /on/off.txt/more',
      'GET /on/off.txt',
      'GET /on/default/a.txt/more',
    ],
  },
  {
    name: 'ErrorDocument gives a text, a local file or a redirect, per directory',
    conf: `ErrorDocument 404 /errors/404.html
ErrorDocument 403 "Members only, sorry."
ErrorDocument 410 /errors/gone.txt
Redirect gone /retired
<Location /closed>
  Require all denied
</Location>
<Directory @ROOT@/www/away>
  ErrorDocument 404 http://search.test/missing
</Directory>
<Directory @ROOT@/www/standard>
  ErrorDocument 404 default
</Directory>
<Directory @ROOT@/www/broken>
  ErrorDocument 404 /errors/absent.html
</Directory>`,
    files: selfNamed(
      'www/errors/404.html',
      'www/errors/gone.txt',
      'www/away/a.txt',
      'www/standard/a.txt',
      'www/broken/a.txt',
    ),
    steps: [
      'GET /absent',
      'HEAD /absent',
      { send: 'POST /absent', body: 'a=1' },
      get('/absent', { 'If-Modified-Since': MODIFIED }),
      'GET /closed',
      'GET /retired',
      'GET /away/absent',
      'GET /standard/absent',
      'GET /broken/absent',
      'GET /errors/404.html',
    ],
  },
  {
    name: 'an application as ErrorDocument learns the failed request from REDIRECT_ variables',
    conf: `${APPS}ErrorDocument 404 /error.fcgi?kind=missing
ErrorDocument 403 /error.fcgi
<Location /closed>
  Require all denied
</Location>
<Location /shop>
  SetEnv T_AREA shop
</Location>`,
    files: { 'www/error.fcgi': '@ECHO@' },
    steps: [
      echoed(
        'GET /shop/no%20such?id=7',
        `REDIRECT_(STATUS|URL|QUERY_STRING|REQUEST_METHOD|T_AREA)|${TEST_VARIABLES}|${SCRIPT_VARIABLES}`,
      ),
      echoed('DELETE /closed/x', `REDIRECT_(STATUS|URL|REQUEST_METHOD)|REQUEST_METHOD|${SCRIPT_VARIABLES}`),
      echoed('GET /error.fcgi', 'REDIRECT_\\w+|SCRIPT_NAME'),
    ],
  },
  {
    name: 'dot segments, doubled slashes and escapes are resolved before sections are matched',
    conf: `${APPS}<Location /closed>
  Require all denied
</Location>`,
    files: {
      ...selfNamed('www/a.txt', 'www/docs/b.txt', 'www/closed/c.txt', 'www/a+b.txt', 'www/100%.txt', 'outside.txt'),
      'www/env.fcgi': '@ECHO@',
    },
    steps: [
      ...[
        '/docs/../a.txt',
        '/./docs//b.txt',
        '/%64ocs/b%2Etxt',
        '//closed/c.txt',
        '/docs/%2e%2e/closed/c.txt',
        '/%63losed/c.txt',
        '/../outside.txt',
        '/docs/%2e%2e/%2e%2e/outside.txt',
        '/a+b.txt',
        '/100%25.txt',
        '/100%.txt',
        '/a.txt%00',
      ].map((path) => `GET ${path}`),
      echoed('GET /docs/..//env.fcgi/x/../y?p=/../z', SCRIPT_VARIABLES),
    ],
  },
  {
    name: 'AllowEncodedSlashes refuses, decodes or keeps an escaped slash',
    conf:
      APPS +
      ['Off', 'On', 'NoDecode']
        .map(
          (mode) => `<VirtualHost *:@PORT@>
  ServerName ${mode.toLowerCase()}.test
  AllowEncodedSlashes ${mode}
</VirtualHost>`,
        )
        .join('\n'),
    files: { 'www/env.fcgi': '@ECHO@' },
    steps: [
      on('off.test', '/env.fcgi/group%2Fproject'),
      echoed('GET /env.fcgi?path=a%2Fb', SCRIPT_VARIABLES, { headers: { Host: 'off.test' } }),
      ...['on.test', 'nodecode.test'].map((Host) =>
        echoed('GET /env.fcgi/group%2Fmy%20project/x', SCRIPT_VARIABLES, { headers: { Host } }),
      ),
    ],
  },
  {
    name: 'file names outside ASCII are found through their escaped UTF-8 bytes',
    conf: `${APPS}Alias /büro @ROOT@/office
<Directory @ROOT@/www/privé>
  Require all denied
</Directory>`,
    files: {
      ...selfNamed('www/café.txt', 'www/資料/index.html', 'www/privé/a.txt', 'office/größe.txt'),
      'www/größe/env.fcgi': '@ECHO@',
    },
    steps: [
      'GET /caf%C3%A9.txt',
      'GET /caf%c3%a9.txt',
      'GET /caf%E9.txt',
      'GET /%E8%B3%87%E6%96%99',
      'GET /%E8%B3%87%E6%96%99/',
      'GET /priv%C3%A9/a.txt',
      'GET /b%C3%BCro/gr%C3%B6%C3%9Fe.txt',
      echoed('GET /gr%C3%B6%C3%9Fe/env.fcgi/%E2%82%AC/%E9', SCRIPT_VARIABLES),
    ],
  },
  {
    name: 'CheckSpelling mends case and one letter',
    modules: ['speling'],
    conf: PHP_SITE,
    files: {
      'www/.htaccess': 'CheckSpelling On\n',
      'www/Photos/Beach.jpg': 'b',
      'www/case/.htaccess': 'CheckSpelling On\nCheckCaseOnly On\n',
      'www/case/Notes.txt': 'n',
    },
    steps: [
      'GET /Photos/beach.jpg?x=1',
      'GET /photos/Beach.jpg',
      'GET /Photos/Baech.jpg',
      'GET /Photos/Mountain.jpg',
      'GET /case/notes.txt',
      'GET /case/Ntoes.txt',
    ].map(withoutAcceptRanges),
  },
  {
    name: 'redirect-carefully spares a POST the slash redirect',
    conf: 'BrowserMatch ^FolderClient redirect-carefully',
    files: { 'www/folder/index.html': 'index\n' },
    steps: [
      { send: 'POST /folder', body: 'a=1', headers: { 'User-Agent': 'FolderClient/1' } },
      { send: 'GET /folder', headers: { 'User-Agent': 'FolderClient/1' } },
    ],
  },
];
