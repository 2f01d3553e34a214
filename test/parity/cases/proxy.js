// Reverse proxying to HTTP and FastCGI servers.
import { get, pages, quoted, replying, SECOND_PORT, SITE, vars } from '../snippets.js';

const { raw } = String;
const PROXY = ['proxy', 'proxy_http'];

/** The front server's own directives, and a second virtual host on the other port for it to proxy to. */
const proxying = (front) => `${SITE}${SECOND_PORT}<VirtualHost *:@PORT@>
  ServerName main.test
${front}
</VirtualHost>
<VirtualHost *:@PORT2@>
  ServerName back.test
  DocumentRoot @ROOT@/www/back
</VirtualHost>`;

const forwarded = (send, more) => vars(send, 'REQUEST_URI|HTTP_HOST|HTTP_X_\\w+|body', more);

/** A FastCGI application that always gives the same header lines. */
const answering = (...lines) => `#!/usr/bin/perl
use FCGI;
my $request = FCGI::Request();
while ($request->Accept() >= 0) {
  print <<'END';
${lines.join('\n')}

from the application
END
}
`;

/** Backends are started as rewrite maps that nobody asks, so that they live as long as the server. */
const START = 'RewriteEngine On\nRewriteMap unused "prg:@ROOT@/bin/backend @ROOT@/run/backend.sock"\n';

const fastCgiServer = (reply) => ({
  modules: ['proxy', 'proxy_fcgi'],
  conf: `${START}ProxyPass /app/ unix:@ROOT@/run/backend.sock|fcgi://localhost/`,
  files: { 'bin/backend': replying(reply), 'www/item.txt': 'a file' },
});

const BACKEND_UP = { sleep: 3 };

const httpServer = (reply) => ({
  modules: ['proxy', 'proxy_http'],
  conf: `${START}ProxyPass /app/ unix:@ROOT@/run/backend.sock|http://localhost/ disablereuse=On`,
  files: {
    'bin/backend': raw`#!/usr/bin/perl
use IO::Socket::UNIX;
umask 0;
unlink $ARGV[0];
my $listener = IO::Socket::UNIX->new(Local => $ARGV[0], Listen => 5);
while (my $peer = $listener->accept) {
  my $length = 0;
  while (<$peer>) { $length = $1 if /^content-length: (\d+)/i; last if /^\r?$/ }
  read $peer, my $body, $length;
  print $peer ${quoted(reply)};
}
`,
  },
});

export default [
  {
    name: 'ProxyPass forwards a prefix with X-Forwarded headers, except what ! excludes',
    modules: PROXY,
    conf: proxying(`  ProxyPass /svc/local !
  ProxyPass /svc/ http://127.0.0.1:@PORT2@/`),
    files: { ...pages('svc/local/a.txt', 'back/local/a.txt', 'back/a.txt'), 'www/back/app.fcgi': '@ECHO@' },
    steps: [
      'GET /svc/app.fcgi/x?y=1',
      forwarded('POST /svc/app.fcgi', {
        body: 'a=1',
        from: '127.0.0.2',
        headers: { 'X-Forwarded-For': '203.0.113.7' },
      }),
      forwarded('GET /svc/app.fcgi/a%20b/caf%C3%A9?q=a%20b+c'),
      forwarded('GET /svc/app.fcgi', { headers: { Connection: 'close, X-Hop', 'X-Hop': '1', 'X-Kept': '1' } }),
      'GET /svc/a.txt',
      get('/svc/a.txt', { Range: 'bytes=0-3' }),
      'GET /svc/none',
      'GET /svc/local/a.txt',
      'GET /svc',
    ],
  },
  {
    name: 'ProxyPassReverse and its cookie directives map the answers of the backend',
    modules: PROXY,
    conf: proxying(`  ProxyPass /mapped/ http://127.0.0.1:@PORT2@/
  ProxyPassReverse /mapped/ http://127.0.0.1:@PORT2@/
  ProxyPassReverseCookiePath /inner /mapped/inner
  ProxyPassReverseCookieDomain back.test main.test`),
    files: {
      ...pages('back/dir/index.html'),
      'www/back/login.fcgi': answering(
        'Status: 303 See Other',
        'Content-Type: text/plain',
        'Location: http://127.0.0.1:@PORT2@/inner/home?a=1',
        'Set-Cookie: id=1; Path=/inner; Domain=back.test',
        'Set-Cookie: other=2; Path=/else',
      ),
      'www/back/away.fcgi': answering('Status: 302 Found', 'Content-Type: text/plain', 'Location: https://else.test/'),
    },
    steps: [
      'GET /mapped/dir',
      get('/mapped/dir', { Host: 'main.test:8080' }),
      'GET /mapped/login.fcgi',
      'GET /mapped/away.fcgi',
    ],
  },
  {
    name: 'ProxyPassMatch forwards by pattern, and ProxyPreserveHost keeps the Host',
    modules: PROXY,
    conf: proxying(raw`  ProxyPassMatch \.css$ !
  ProxyPassMatch ^/v(\d+)/(.*)$ http://127.0.0.1:@PORT2@/app.fcgi/$2/version-$1
  <Location /kept/>
    ProxyPass http://127.0.0.1:@PORT2@/
    ProxyPreserveHost On
    RequestHeader set X-Forwarded-Proto http
    Header set X-Via front
  </Location>`),
    files: { ...pages('v1/a.css'), 'www/back/app.fcgi': '@ECHO@' },
    steps: [
      forwarded('GET /v2/users?page=3'),
      'GET /v1/a.css',
      'GET /vx/users',
      forwarded('GET /kept/app.fcgi', { headers: { Host: 'alias.test:8080' } }),
    ],
  },
  {
    name: 'RewriteRule [P] proxies from a virtual host and from an .htaccess',
    modules: PROXY,
    conf: proxying(raw`  RewriteEngine On
  RewriteRule ^/item/(\d+)$ http://127.0.0.1:@PORT2@/app.fcgi?id=$1 [P,QSA]`),
    files: {
      ...pages('spa/logo.txt'),
      'www/back/app.fcgi': '@ECHO@',
      'www/spa/.htaccess':
        'RewriteEngine On\nRewriteCond %{REQUEST_FILENAME} !-f\nRewriteRule ^(.+)$ http://127.0.0.1:@PORT2@/app.fcgi/$1 [P]\n',
    },
    steps: [
      forwarded('GET /item/7?full=1'),
      forwarded('GET /spa/users/3?tab=a%20b'),
      forwarded('PUT /spa/users/3', { body: '{"a":1}' }),
      'GET /spa/logo.txt',
    ],
  },
  {
    name: 'a backend that is not listening gives 503',
    modules: PROXY,
    conf: 'ProxyPass /svc/ http://127.0.0.1:@PORT2@/ retry=0\nErrorDocument 503 /sorry.html',
    files: pages('sorry.html'),
    steps: ['GET /svc/a', { send: 'POST /svc/a', body: 'a=1' }, 'GET /sorry.html'],
  },
  {
    name: 'a Content-Length that a FastCGI server counted too low does not cut its reply',
    ...fastCgiServer('Content-Type: text/plain\r\nContent-Length: 4\r\n\r\nthe whole page'),
    steps: [BACKEND_UP, 'GET /app/x'],
  },
  {
    name: 'a local Location from a FastCGI server is a plain header of its 200',
    ...fastCgiServer('Location: /item.txt\r\nContent-Type: application/json\r\n\r\n{"saved":true}'),
    steps: [BACKEND_UP, { send: 'POST /app/items', body: 'x' }],
  },
  {
    name: 'an HTTP backend may send 100 Continue unasked',
    ...httpServer(
      'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nContent-Type: text/plain\r\nContent-Length: 2\r\n\r\nok',
    ),
    steps: [BACKEND_UP, { send: 'POST /app/x', body: 'a=1' }],
  },
  {
    name: 'a socket URL in ProxyPass needs no host after its scheme',
    modules: ['proxy', 'proxy_http'],
    conf: 'ProxyPass /shop/ "unix:@ROOT@/run/shop.sock|http:"',
  },
];
