// TLS hosts, and what rules and applications learn of TLS.
import { APP, get, PAGE, pages, SECOND_PORT, SITE, selfSigned, vars } from '../snippets.js';

/** A key and its certificate, as two files. */
function certificate(host) {
  const pem = selfSigned(host);
  const split = pem.indexOf('-----BEGIN CERTIFICATE');
  return { [`tls/${host}.key`]: { content: pem.slice(0, split), mode: 0o600 }, [`tls/${host}.crt`]: pem.slice(split) };
}

const CERTIFICATES = { ...certificate('main.test'), ...certificate('other.test') };

const tlsHost = (host, body = '') => `<VirtualHost *:@PORT2@>
  ServerName ${host}
  SSLEngine on
  SSLCertificateFile tls/${host}.crt
  SSLCertificateKeyFile tls/${host}.key
${body}
</VirtualHost>
`;

const TLS = { tls: true, port2: true };
const PEM = selfSigned('main.test');

const TLS_HOST = `Listen 127.0.0.1:@PORT2@
<VirtualHost 127.0.0.1:@PORT2@>
  ServerName main.test
  SSLEngine on
  SSLCertificateFile @ROOT@/site.pem
</VirtualHost>`;

const overTls = (target) => ({ send: `GET ${target}`, tls: true, port2: true });

const INHERITING_TLS_HOST = `Listen 127.0.0.1:@PORT2@
<VirtualHost *:@PORT2@>
  ServerName main.test
  SSLEngine on
  SSLCertificateFile site.pem
  RewriteEngine On
  RewriteOptions Inherit
</VirtualHost>
`;

export default [
  {
    name: 'an application behind TLS sees HTTPS, and the SSL variables under StdEnvVars',
    modules: ['ssl'],
    conf:
      SITE +
      SECOND_PORT +
      tlsHost('main.test', '  SSLProtocol -all +TLSv1.2\n  <Files full.fcgi>\n    SSLOptions +StdEnvVars\n  </Files>'),
    files: { ...CERTIFICATES, ...APP, ...pages('dir/index.html'), 'www/full.fcgi': '@ECHO@' },
    steps: [
      { send: 'GET /app.fcgi', ...TLS },
      vars('POST /full.fcgi', 'HTTPS|SSL_(?:PROTOCOL|TLS_SNI|SERVER_[SI]_DN(?:_CN)?|CLIENT_VERIFY)|body', {
        ...TLS,
        body: 'a=1',
      }),
      vars('GET /app.fcgi', 'HTTPS|REQUEST_SCHEME|SERVER_PORT|SSL_\\w+'),
      { send: 'GET /dir', ...TLS },
      get('/dir', { Host: 'main.test:@PORT2@' }, TLS),
      { send: 'GET /dir/', ...TLS },
    ],
  },
  {
    name: 'TLS virtual hosts are chosen by name, each with its own certificate',
    modules: ['ssl'],
    conf: `${SITE}${SECOND_PORT}SSLOptions +StdEnvVars\n${tlsHost('main.test', '  SetEnv SITE first')}${tlsHost('other.test', '  SetEnv SITE second')}`,
    files: { ...CERTIFICATES, ...APP },
    steps: ['main.test', 'other.test', 'unknown.test'].map((Host) =>
      vars('GET /app.fcgi', 'SITE|SERVER_NAME|SSL_TLS_SNI|SSL_SERVER_S_DN_CN', { ...TLS, headers: { Host } }),
    ),
  },
  {
    name: 'SSLRequireSSL refuses plain HTTP, and a rule redirects it to HTTPS',
    modules: ['ssl'],
    conf: `${SITE}${SECOND_PORT}<Location /account>
  SSLRequireSSL
</Location>
Header always set Strict-Transport-Security max-age=600 env=HTTPS
${tlsHost('main.test')}`,
    files: {
      ...CERTIFICATES,
      ...pages('account/a.html', 'shop/a.html'),
      'www/shop/.htaccess':
        'RewriteEngine On\nRewriteCond %{HTTPS} !=on\nRewriteRule ^ https://%{SERVER_NAME}:@PORT2@%{REQUEST_URI} [R=301,L]\n',
    },
    steps: [
      'GET /account/a.html',
      { send: 'GET /account/a.html', ...TLS },
      'GET /shop/a.html?x=1',
      { send: 'GET /shop/a.html?x=1', ...TLS },
    ],
  },
  { name: 'a missing certificate file is refused', modules: ['ssl'], conf: SECOND_PORT + tlsHost('main.test') },
  {
    name: 'the variable HTTPS is not yet set when access is checked',
    modules: ['ssl'],
    conf: `${TLS_HOST}
<Location /closed>
  Require all denied
</Location>
<Location /gated>
  Require env HTTPS
</Location>
Header always set X-Secure yes env=HTTPS`,
    files: { 'site.pem': PEM, 'www/open.txt': 'open\n', 'www/closed/a.txt': 'a\n', 'www/gated/a.txt': 'a\n' },
    steps: [overTls('/open.txt'), overTls('/closed/a.txt'), overTls('/gated/a.txt')],
  },
  {
    name: 'a rule on SSL:HTTPS shuts out plain HTTP',
    modules: ['ssl'],
    conf: `RewriteEngine On\nRewriteCond %{SSL:HTTPS} =off\nRewriteRule ^/page - [F]\n${INHERITING_TLS_HOST}`,
    files: { ...PAGE, 'site.pem': PEM },
    steps: ['GET /page.txt', { send: 'GET /page.txt', ...TLS }],
  },
  {
    name: 'the s format of Header knows HTTPS',
    modules: ['ssl'],
    conf: `${INHERITING_TLS_HOST}Header set X-Secure "%{HTTPS}s"`,
    files: { ...PAGE, 'site.pem': PEM },
    steps: [{ send: 'GET /page.txt', ...TLS }, 'GET /page.txt'],
  },
];
