// Header, RequestHeader and Expires.
import { APP, answering, get, pages, SITE, vars } from '../snippets.js';

const { raw } = String;

export default [
  // Header and RequestHeader
  {
    name: 'Header set, append, add, merge, setifempty, unset, edit and echo act in order',
    conf: raw`Header set X-Set first
Header set x-set "second value"
Header append X-List a
Header append X-List a
Header add X-Added one
Header add X-Added two
Header merge Cache-Control no-cache
Header merge Cache-Control no-store
Header merge Cache-Control no-cache
Header setifempty X-Set ignored
Header setifempty X-Default used
Header set X-Gone: soon
Header unset X-Gone
Header set X-Edit "a-b-c"
Header edit X-Edit - +
Header set X-Edit-All "a-b-c"
Header edit* X-Edit-All (\w)- "<$1>"
Header echo ^X-Trace-
<Files bare.txt>
  Header unset ETag
  Header unset Last-Modified
  Header set Content-Type "text/x-note; charset=utf-8"
</Files>`,
    files: pages('a.html', 'bare.txt'),
    steps: ['GET /a.html', 'HEAD /a.html', get('/a.html', { 'X-Trace-Id': '7', 'X-Other': '8' }), 'GET /bare.txt'],
  },
  {
    name: 'only Header always reaches errors and redirects',
    conf: raw`Header set X-Success yes
Header onsuccess set X-Explicit yes
Header always set X-Always yes
Header set Cache-Control max-age=60
Redirect /moved /a.html
RewriteEngine On
RewriteRule ^/rewritten$ /a.html [R=301,L]
<Location /closed>
  Require all denied
</Location>
<Location /custom>
  ErrorDocument 404 /a.html
</Location>`,
    files: pages('a.html', 'dir/index.html'),
    steps: [
      'GET /a.html',
      'GET /none',
      'GET /closed',
      'GET /moved',
      'GET /rewritten',
      'GET /dir',
      'GET /custom/none',
      get('/a.html', { 'If-Modified-Since': 'Thu, 02 Jan 2020 03:04:05 GMT' }),
      get('/a.html', { Range: 'bytes=0-1' }),
    ],
  },
  {
    name: 'the headers of a FastCGI application are changed by Header always, not by plain Header',
    conf:
      SITE +
      raw`<Location /plain>
  Header unset X-Powered-By
  Header set X-Frame-Options DENY
  Header edit Set-Cookie $ "; HttpOnly"
</Location>
<Location /always>
  Header always unset X-Powered-By
  Header always set X-Frame-Options DENY
  Header always edit Set-Cookie $ "; HttpOnly"
</Location>
AliasMatch ^/(plain|always)$ @ROOT@/www/app.fcgi`,
    files: {
      'www/app.fcgi': answering([
        'Content-Type: text/plain',
        'X-Powered-By: Perl',
        'X-Frame-Options: SAMEORIGIN',
        'Set-Cookie: a=1',
        'Set-Cookie: b=2; Path=/',
      ]),
    },
    steps: ['GET /app.fcgi', 'GET /plain', 'GET /always'],
  },
  {
    name: 'an error or redirect that the application answers gets both kinds of Header',
    conf:
      SITE +
      raw`Header set X-Success yes
Header always set X-Always yes
Header edit Location ^http: https:
Header always edit Location ^http: https:`,
    files: {
      'www/missing.fcgi': answering(['Status: 404 Not Found', 'Content-Type: text/plain']),
      'www/moved.fcgi': answering([
        'Status: 303 See Other',
        'Location: http://main.test/next',
        'Content-Type: text/plain',
      ]),
    },
    steps: ['GET /missing.fcgi', 'GET /moved.fcgi', 'GET /absent.fcgi'],
  },
  {
    name: 'Header takes env= and expr= conditions, and values from variables and expressions',
    conf: raw`SetEnvIf Origin ^(https://(app|admin)\.test)$ ALLOWED=$1
SetEnv RELEASE 2.1
Header set Access-Control-Allow-Origin %{ALLOWED}e env=ALLOWED
Header set X-Private yes env=!ALLOWED
Header set X-Release "v%{RELEASE}e, 100%% tested"
Header set X-Page yes "expr=%{CONTENT_TYPE} =~ m#^text/html#"
Header always set X-Failed "expr=%{REQUEST_STATUS} at %{REQUEST_URI}" "expr=%{REQUEST_STATUS} -ge 400"
Header set X-Copy "expr=%{resp:X-Release}" "expr=%{QUERY_STRING} == 'copy'"`,
    files: pages('a.html', 'a.css'),
    steps: [
      'GET /a.html',
      'GET /a.css?copy',
      get('/a.css', { Origin: 'https://admin.test' }),
      get('/a.css', { Origin: 'https://else.test' }),
      'GET /none',
    ],
  },
  {
    name: 'Header directives accumulate from server to vhost, Directory, .htaccess, Files and Location',
    conf: `${SITE}Header append X-Order server
<VirtualHost *:@PORT@>
  ServerName main.test
  <Location /dir>
    Header append X-Order location
  </Location>
  <Files *.txt>
    Header append X-Order files
  </Files>
  <Directory @ROOT@/www/dir>
    Header append X-Order directory
  </Directory>
  Header append X-Order vhost
</VirtualHost>`,
    files: {
      ...pages('a.html', 'dir/a.txt', 'dir/index.html', 'dir/reset/a.html'),
      'www/dir/.htaccess': 'Header append X-Order htaccess\n',
      'www/dir/reset/.htaccess': 'Header unset X-Order\n',
      'www/bad/.htaccess': 'Header replace X-Order none\n',
    },
    steps: ['GET /a.html', 'GET /dir/a.txt', 'GET /dir/', 'GET /dir/reset/a.html', 'GET /bad/'],
  },
  {
    name: 'RequestHeader changes what the application sees, and with early what the rules see',
    conf:
      SITE +
      raw`SetEnvIf Request_URI ^/app\.fcgi/(\w+) SECTION=$1
RequestHeader set X-Set server
RequestHeader append X-Append server
RequestHeader add X-Add server
RequestHeader merge X-Merge b
RequestHeader setifempty X-Default server
RequestHeader unset X-Internal
RequestHeader edit X-Edit ^http://([^/]+) https://$1
RequestHeader edit* X-Edit-All \s+ _
RequestHeader set X-Section %{SECTION}e env=SECTION
RequestHeader set X-Scheme expr=%{REQUEST_SCHEME} "expr=%{REQUEST_METHOD} == 'POST'"
RequestHeader set X-Early yes early
RequestHeader set X-Late yes
RewriteEngine On
RewriteRule ^/seen$ /early-%{HTTP:X-Early}/late-%{HTTP:X-Late} [R,L]`,
    files: APP,
    steps: [
      vars('GET /app.fcgi', 'HTTP_X_\\w+'),
      vars('POST /app.fcgi/news', 'HTTP_X_\\w+', {
        body: 'a',
        headers: {
          'X-Set': 'client',
          'X-Append': 'client',
          'X-Merge': 'a, b',
          'X-Default': 'client',
          'X-Internal': 'client',
          'X-Edit': 'http://a.test/b',
          'X-Edit-All': 'a b  c',
        },
      }),
      'GET /seen',
    ],
  },
  {
    name: 'ExpiresByType and ExpiresDefault set Expires and max-age',
    conf: `${SITE}ExpiresActive On
ExpiresDefault "access plus 5 minutes"
ExpiresByType text/css "access plus 1 year"
ExpiresByType image/* "access plus 1 month 2 days 3 hours"
ExpiresByType image/gif A3600
ExpiresByType text/html "now plus 0 seconds"
ExpiresByType application/pdf "modification plus 2 weeks"`,
    files: {
      ...pages('a.css', 'a.png', 'a.gif', 'a.html', 'a.pdf', 'a.txt', 'off/a.css', 'short/a.css', 'short/a.gif'),
      'www/off/.htaccess': 'ExpiresActive Off\n',
      'www/short/.htaccess': 'ExpiresByType text/css "access 1 week"\nHeader append Cache-Control public\n',
    },
    steps: [
      ...[
        'a.css',
        'a.png',
        'a.gif',
        'a.html',
        'a.pdf',
        'a.txt',
        'off/a.css',
        'short/a.css',
        'short/a.gif',
        'none.css',
      ].map((name) => `GET /${name}`),
      get('/a.css', { 'If-Modified-Since': 'Thu, 02 Jan 2020 03:04:05 GMT' }),
    ],
  },
  {
    name: 'Expires follows the type an application answers, and leaves its own Expires alone',
    conf: `${SITE}ExpiresActive On\nExpiresByType application/json "access plus 10 minutes"`,
    files: {
      'www/json.fcgi': answering(['Content-Type: application/json; charset=utf-8']),
      'www/own.fcgi': answering([
        'Content-Type: application/json',
        'Expires: Sat, 01 Jan 2000 00:00:00 GMT',
        'Cache-Control: no-store',
      ]),
      'www/private.fcgi': answering(['Content-Type: application/json', 'Cache-Control: private']),
      'www/failed.fcgi': answering(['Status: 503 Busy', 'Content-Type: application/json']),
    },
    steps: ['GET /json.fcgi', 'GET /own.fcgi', 'GET /private.fcgi', 'GET /failed.fcgi'],
  },
];
