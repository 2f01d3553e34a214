// mod_remoteip: the client's address behind a proxy.
import { APP, get, pages, SITE, vars } from '../snippets.js';

const { raw } = String;

export default [
  {
    name: 'RemoteIPHeader takes the client address from the listed proxies only',
    modules: ['remoteip'],
    conf: `${SITE}RemoteIPHeader X-Forwarded-For
RemoteIPInternalProxy 127.0.0.2 10.1.0.0/16
RemoteIPTrustedProxy 127.0.0.3
RemoteIPProxiesHeader X-Proxies`,
    files: APP,
    steps: [
      ['127.0.0.2', '203.0.113.7'],
      ['127.0.0.1', '203.0.113.7'],
      ['127.0.0.2', '198.51.100.1, 203.0.113.7, 10.1.2.3'],
      ['127.0.0.2', '192.168.1.5'],
      ['127.0.0.3', '203.0.113.7'],
      ['127.0.0.3', '192.168.1.5'],
      ['127.0.0.2', '2001:db8::7'],
    ].map(([from, chain]) =>
      vars('GET /app.fcgi', 'REMOTE_ADDR|HTTP_X_\\w+', { from, headers: { 'X-Forwarded-For': chain } }),
    ),
  },
  {
    name: 'the forwarded address is the one that Require, rules, expressions and the access log use',
    modules: ['remoteip'],
    conf: raw`RemoteIPHeader X-Real-IP
RemoteIPInternalProxy 127.0.0.1
CustomLog logs/access.log "%a %{c}a %U %>s"
Header always set X-Addresses "expr=%{REMOTE_ADDR} via %{CONN_REMOTE_ADDR}"
<Location /staff>
  Require ip 198.51.100.0/24
</Location>
RewriteEngine On
RewriteRule ^/me$ /ip/%{REMOTE_ADDR} [R,L]`,
    files: pages('staff/a.html'),
    steps: [
      get('/staff/a.html', { 'X-Real-IP': '198.51.100.20' }),
      get('/staff/a.html', { 'X-Real-IP': '203.0.113.7' }),
      get('/staff/a.html', { 'X-Real-IP': '198.51.100.20' }, { from: '127.0.0.2' }),
      'GET /staff/a.html',
      get('/me', { 'X-Real-IP': '203.0.113.7' }),
      { read: 'logs/access.log', match: raw`^198\.51\.100\.20 127\.0\.0\.1 /staff/a\.html 200$` },
    ],
  },
];
