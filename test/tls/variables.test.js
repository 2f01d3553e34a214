import t from 'tap';
import { APP, FCGI, startSite } from '../support/site.js';
import { certificate, NEEDS_OPENSSL, pemFile, SECOND_PORT, secureGet, tlsHost } from './support.js';

t.test('the variables of mod_ssl', NEEDS_OPENSSL, async (t) => {
  const root = certificate('root', { isAuthority: true });
  const middle = certificate('middle', { issuer: root, isAuthority: true });
  const client = certificate('ann,otherName:1.3.6.1.4.1.311.20.2.3;UTF8:ann@corp', { issuer: middle });
  const shown = ['HTTPS', 'REQUEST_METHOD', 'HTTP:Host', 'SSL_CLIENT_S_DN_O_0_RAW'];
  const site = await startSite(t, {
    conf: `${FCGI}${SECOND_PORT}SSLOptions +StdEnvVars +ExportCertData
      Header always set X-Shown "${shown.map((name) => `%{${name}}s`).join(' ')}"
      RewriteEngine On\nRewriteCond %{SSL:HTTPS} =off\nRewriteRule ^/app - [F]
      <Directory @ROOT@/www>\nRewriteEngine On\nRewriteCond %{ENV:HTTPS} on\nRewriteRule ^ - [G]\n</Directory>
      <Location /gated>\nRequire env HTTPS\n</Location>
      ${tlsHost('a.test', 'SSLVerifyClient require\nSSLVerifyDepth 2\nSSLCACertificateFile root.pem')}`,
    files: { 'site.pem': pemFile(certificate('a.test')), 'root.pem': root.cert, 'www/app.fcgi': APP },
  });
  const get = (path) => secureGet(site, 'a.test', path, { cert: client.cert + middle.cert, key: client.key });

  const plain = await site.get('/app.fcgi');
  t.same([plain.status, plain.headers['x-shown']], [403, 'off GET main.test (null)']);
  t.equal((await get('/gated')).status, 403, 'HTTPS is not in the environment yet when access is checked');
  const { headers, params } = await get('/app.fcgi');
  t.equal(headers['x-shown'], 'on GET a.test Example');
  t.has(params, {
    HTTPS: 'on',
    SSL_SERVER_M_VERSION: '3',
    SSL_CLIENT_A_SIG: 'ecdsa-with-SHA256',
    SSL_CLIENT_SAN_DNS_0: 'ann',
    SSL_CLIENT_SAN_OTHER_msUPN_0: 'ann@corp',
    SSL_CLIENT_CERT_CHAIN_0: middle.cert,
  });
  t.match(params.SSL_CLIENT_CERT_RFC4523_CEA, /^\{ serialNumber \d+, issuer rdnSequence:"CN=middle,O=Example" \}$/);
  t.match(params.SSL_SESSION_ID, /^[\da-f]{64}$/);
});
