// Virtual hosts, mass hosting and the name that the server gives itself.
import { APPS, echoed, get, on, pages, SITE, selfNamed, TEST_VARIABLES } from '../snippets.js';

export default [
  {
    name: 'the Host header picks a virtual host by ServerName or ServerAlias, else the first one',
    conf: `<VirtualHost *:@PORT@>
  ServerName first.test
  DocumentRoot @ROOT@/first
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName shop.test
  ServerAlias www.shop.test store.test
  ServerAlias *.cdn.shop.test img?.test
  DocumentRoot @ROOT@/shop
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName eu.cdn.shop.test
  ServerAlias *.shop.test
  DocumentRoot @ROOT@/late
</VirtualHost>`,
    files: selfNamed('www/who.txt', 'first/who.txt', 'shop/who.txt', 'late/who.txt'),
    steps: [
      'shop.test',
      'store.test',
      'www.shop.test',
      'a.b.cdn.shop.test',
      'img7.test',
      'img77.test',
      'eu.cdn.shop.test',
      'cdn.shop.test',
      'unknown.test',
      'main.test',
    ].map((host) => on(host, '/who.txt')),
  },
  {
    name: 'the port, letter case and trailing dot of Host do not affect the choice of virtual host',
    conf: `${APPS}<VirtualHost *:@PORT@>
  ServerName first.test
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName Shop.Test
  DocumentRoot @ROOT@/shop
</VirtualHost>`,
    files: { ...selfNamed('www/who.txt', 'shop/who.txt'), 'shop/env.fcgi': '@ECHO@' },
    steps: [
      ...[
        'shop.test:@PORT@',
        'shop.test:8443',
        'SHOP.TEST',
        'shop.test.',
        'shop.test.:8080',
        '127.0.0.1:@PORT@',
        '[::1]:8080',
      ].map((host) => on(host, '/who.txt')),
      echoed('GET /env.fcgi', 'HTTP_HOST|SERVER_NAME|SERVER_PORT', { headers: { Host: 'SHOP.test:8443' } }),
    ],
  },
  {
    name: 'a port with no virtual host of its own is served by the main server',
    conf: `Listen 127.0.0.1:@PORT2@
<VirtualHost _default_:@PORT2@>
  DocumentRoot @ROOT@/fallback
</VirtualHost>
<VirtualHost *:@PORT2@>
  ServerName admin.test
  DocumentRoot @ROOT@/admin
</VirtualHost>`,
    files: selfNamed('www/who.txt', 'fallback/who.txt', 'admin/who.txt'),
    steps: [
      on('admin.test', '/who.txt'),
      on('admin.test:@PORT2@', '/who.txt'),
      on('admin.test', '/who.txt', { port2: true }),
      on('other.test', '/who.txt', { port2: true }),
    ],
  },
  {
    name: 'a virtual host on the exact address hides those on the wildcard address',
    conf: `Listen 127.0.0.1:@PORT2@
<VirtualHost *:@PORT@ *:@PORT2@>
  ServerName any.test
  DocumentRoot @ROOT@/any
</VirtualHost>
<VirtualHost 127.0.0.1:@PORT2@>
  ServerName exact.test
  DocumentRoot @ROOT@/exact
</VirtualHost>`,
    files: selfNamed('any/who.txt', 'exact/who.txt'),
    steps: [
      on('any.test', '/who.txt'),
      on('exact.test', '/who.txt'),
      on('any.test', '/who.txt', { port2: true }),
      on('exact.test', '/who.txt', { port2: true }),
    ],
  },
  {
    name: 'a virtual host inherits from the main server and overrides what it sets itself',
    conf: `${APPS}ServerAdmin ops@main.test
Alias /shared @ROOT@/shared
DirectoryIndex home.html
ErrorDocument 404 "main: not here"
SetEnv T_BOTH main
<VirtualHost *:@PORT@>
  ServerName plain.test
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName own.test
  ServerAdmin ops@own.test
  DocumentRoot @ROOT@/own
  Alias /shared @ROOT@/own-shared
  DirectoryIndex start.html
  ErrorDocument 404 "own: not here"
  SetEnv T_BOTH own
</VirtualHost>
SetEnv T_MAIN "set after the virtual hosts"
<Files *.key>
  Require all denied
</Files>`,
    files: {
      ...selfNamed(
        'www/home.html',
        'own/home.html',
        'own/start.html',
        'own/site.key',
        'shared/a.txt',
        'own-shared/a.txt',
      ),
      'www/env.fcgi': '@ECHO@',
      'own/env.fcgi': '@ECHO@',
    },
    steps: [
      ...['plain.test', 'own.test'].flatMap((Host) => [
        on(Host, '/'),
        on(Host, '/shared/a.txt'),
        on(Host, '/absent'),
        echoed('GET /env.fcgi', `${TEST_VARIABLES}|SERVER_ADMIN|DOCUMENT_ROOT`, { headers: { Host } }),
      ]),
      on('own.test', '/site.key'),
    ],
  },
  {
    name: 'UseCanonicalName decides whether redirects and SERVER_NAME follow the client or ServerName',
    conf: `${APPS}Redirect /old /new
<VirtualHost *:@PORT@>
  ServerName loose.test:8001
  ServerAlias www.loose.test
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName fixed.test:8002
  ServerAlias www.fixed.test
  UseCanonicalName On
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName https://proxied.test:443
  ServerAlias backend.test
  UseCanonicalName On
</VirtualHost>`,
    files: { ...selfNamed('www/docs/index.html'), 'www/env.fcgi': '@ECHO@' },
    steps: ['www.loose.test:9000', 'www.fixed.test:9000', 'backend.test'].flatMap((Host) => [
      on(Host, '/docs'),
      on(Host, '/old'),
      echoed('GET /env.fcgi', 'SERVER_NAME|SERVER_PORT|HTTP_HOST|REQUEST_SCHEME', { headers: { Host } }),
    ]),
  },
  {
    name: 'VirtualDocumentRoot picks the folder from the host name',
    modules: ['vhost_alias'],
    conf: `${SITE}UseCanonicalName Off
Alias /common @ROOT@/www/common
<VirtualHost *:@PORT@>
  ServerName main.test
  VirtualDocumentRoot @ROOT@/www/hosts/%0
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName users.test
  ServerAlias *.users.test
  VirtualDocumentRoot @ROOT@/www/%-2/%1.1/%1
</VirtualHost>`,
    files: {
      ...pages('hosts/a.test/index.html', 'hosts/b.test/dir/index.html', 'users/a/ann/index.html', 'common/x.txt'),
      'www/hosts/b.test/app.fcgi': '@ECHO@',
    },
    steps: [
      get('/', { Host: 'a.test' }),
      get('/', { Host: 'A.Test:8080' }),
      get('/dir', { Host: 'b.test' }),
      get('/app.fcgi/x', { Host: 'b.test' }),
      get('/', { Host: 'c.test' }),
      get('/common/x.txt', { Host: 'a.test' }),
      get('/', { Host: 'ann.users.test' }),
    ],
  },
];
