import { once } from 'node:events';
import { connect } from 'node:tls';
import t from 'tap';
import { rawConnection } from '../support/client.js';
import { APP, FCGI, startSite } from '../support/site.js';
import { certificate, NEEDS_OPENSSL, pemFile, revocationList, SECOND_PORT, secureGet, tlsHost } from './support.js';

t.test('TLS hosts', NEEDS_OPENSSL, async (t) => {
  const root = certificate('root', { isAuthority: true });
  const middle = certificate('middle', { issuer: root, isAuthority: true });
  const chained = certificate('chained.test', { issuer: middle });
  const dismissed = certificate('dismissed', { issuer: root });
  const clients = (level, more = '') => `SSLVerifyClient ${level}\nSSLCACertificateFile root.crt\n${more}`;
  const site = await startSite(t, {
    conf: `${FCGI}${SECOND_PORT}RequestReadTimeout handshake=2
LogLevel info
CustomLog logs/tls.log "%U %{SSL_PROTOCOL}x %{SSL_SERVER_S_DN_CN}x"
<Files full.fcgi>\nSSLOptions +StdEnvVars +ExportCertData\n</Files>
<Location /account>\nSSLRequireSSL\n</Location>
${tlsHost('main.test')}${tlsHost('twin.test')}${tlsHost('strict.test', 'SSLStrictSNIVHostCheck On')}
${tlsHost('pair.test', 'SSLCertificateFile rsa.pem\nServerAlias *.pair.test')}
${tlsHost('chained.test', 'SSLCertificateKeyFile chained.key\nSSLCertificateChainFile middle.crt', 'chained.crt')}
${tlsHost('modern.test', 'SSLProtocol all -TLSv1.2\nSSLCipherSuite TLSv1.3 TLS_CHACHA20_POLY1305_SHA256')}
${tlsHost('ordered.test', 'SSLCipherSuite ECDHE-ECDSA-CHACHA20-POLY1305:HIGH\nSSLHonorCipherOrder On\nSSLSessionTickets Off')}
${tlsHost('require.test', clients('require'))}${tlsHost('deep.test', clients('require', 'SSLVerifyDepth 2'))}
${tlsHost('listed.test', 'SSLVerifyClient require\nSSLCACertificatePath ca\nSSLCARevocationPath ca\nSSLCARevocationCheck chain')}
${tlsHost('optional.test', clients('optional'))}${tlsHost('any.test', 'SSLVerifyClient optional_no_ca')}`,
    files: {
      'site.pem': pemFile(certificate('main.test')),
      'rsa.pem': pemFile(certificate('pair.test', { isRsa: true })),
      'chained.crt': `\ufeffA note\r\n${chained.cert.trimEnd().replaceAll('\n', '\r\n')}`,
      'chained.key': chained.key,
      'middle.crt': middle.cert,
      'root.crt': root.cert,
      'ca/0123abcd.0': { link: '@ROOT@/root.crt' },
      'ca/0123abcd.r0': revocationList(root, dismissed),
      'www/index.html': 'home',
      'www/account/index.html': 'account',
      'www/app.fcgi': APP,
      'www/full.fcgi': APP,
    },
  });
  const get = (...args) => secureGet(site, ...args);
  const TLS12 = { maxVersion: 'TLSv1.2' };

  t.test('the name in the handshake picks the certificates', async (t) => {
    t.match(await get('unknown.test'), { text: 'home', peer: { subject: { CN: 'main.test' } } });
    t.equal((await get('CHAINED.test', '/', { ca: root.cert, rejectUnauthorized: true })).status, 200);
    t.equal((await get('a.pair.test', '/', { ...TLS12, ciphers: 'aRSA' })).peer.subject.CN, 'pair.test');
    t.equal((await get('a.pair.test', '/', { ...TLS12, ciphers: 'aECDSA' })).peer.subject.CN, 'main.test');
  });

  t.test('protocols, ciphers and tickets are per host', async (t) => {
    await t.rejects(get('modern.test', '/', TLS12), { code: 'EPROTO' });
    t.equal((await get('modern.test')).cipher, 'TLS_CHACHA20_POLY1305_SHA256');
    const ordered = await get('ordered.test', '/', TLS12);
    t.equal(ordered.cipher, 'ECDHE-ECDSA-CHACHA20-POLY1305');
    t.notOk((await get('ordered.test', '/', { ...TLS12, session: ordered.session })).isResumed);
    const { session } = await get('main.test', '/', TLS12);
    const again = await Promise.all(
      Array.from({ length: 8 }, () => get('main.test', '/full.fcgi', { ...TLS12, session })),
    );
    t.ok(
      again.every(({ isResumed, status }) => isResumed && status === 200),
      'in whichever worker',
    );
    await t.rejects(get('require.test', '/', { ...TLS12, session }), 'a ticket does not stand in for a certificate');
  });

  t.test('a handshake serves another host only if that has the same settings', async (t) => {
    t.equal((await get('main.test', '/', { host: 'twin.test' })).status, 200);
    for (const host of ['chained.test', 'modern.test', 'require.test']) {
      t.equal((await get('main.test', '/', { host })).status, 421, host);
      t.equal((await get('', '/', { host })).status, 421, `${host} without a name`);
    }
    t.equal((await get('', '/', { host: 'twin.test' })).status, 200);
    t.equal((await get('', '/', { host: 'strict.test' })).status, 403);
  });

  t.test('client certificates', async (t) => {
    const member = certificate('member', { issuer: root });
    const distant = { cert: chained.cert + middle.cert, key: chained.key };
    const stranger = certificate('stranger');
    const seen = async (host, options) => (await get(host, '/full.fcgi', options)).params;
    t.match(await seen('require.test', member), {
      SSL_CLIENT_VERIFY: 'SUCCESS',
      SSL_CLIENT_S_DN: 'CN=member,O=Example',
      SSL_CLIENT_I_DN_CN: 'root',
      SSL_CLIENT_SAN_DNS_0: 'member',
      SSL_CLIENT_CERT: member.cert,
    });
    for (const options of [{}, stranger, distant]) await t.rejects(get('require.test', '/', options));
    await site.logged(/SSLVerifyClient refuses .*CHAIN_TOO_LONG/);
    t.equal((await seen('deep.test', distant)).SSL_CLIENT_VERIFY, 'SUCCESS');
    t.equal((await seen('deep.test', { ...distant, ...TLS12 })).SSL_CLIENT_VERIFY, 'SUCCESS');
    t.equal((await get('listed.test', '/', member)).status, 200);
    t.equal((await get('require.test', '/', dismissed)).status, 200);
    await t.rejects(get('listed.test', '/', dismissed), 'revoked');
    t.equal((await seen('optional.test')).SSL_CLIENT_VERIFY, 'NONE');
    await t.rejects(get('optional.test', '/', stranger));
    t.equal((await seen('any.test', stranger)).SSL_CLIENT_VERIFY, 'GENEROUS');
  });

  t.test('variables', async (t) => {
    const { params } = await get('main.test', '/app.fcgi');
    t.match(params, { HTTPS: 'on', REQUEST_SCHEME: 'https', SERVER_PORT: '443', SSL_PROTOCOL: undefined });
    t.match((await get('main.test', '/full.fcgi')).params, { SSL_PROTOCOL: 'TLSv1.3', SSL_CIPHER_USEKEYSIZE: '256' });
    t.equal((await site.get('/full.fcgi')).json.params.HTTPS, undefined);
    await site.logged(/app.fcgi TLSv1.3 main.test/, 'logs/tls.log');
  });

  t.test('SSLRequireSSL', async (t) => {
    t.equal(await site.status('/account/'), 403);
    t.equal((await get('main.test', '/account/')).text, 'account');
  });

  t.test('what is no handshake', async (t) => {
    t.match(await site.get('/', { port: site.port2 }), { status: 400, text: /https:/ });
    const trickling = await rawConnection(site.port2, '\x16\x03\x01\x01');
    t.equal(await (await rawConnection(site.port2, '\x16\x03\x01\xff\xff')).closed, '');
    t.equal(await trickling.closed, '');
    await site.logged(/handshake failed: it took longer/);
  });

  t.test('without Protocols there is no HTTP/2', async (t) => {
    const socket = connect({
      host: '127.0.0.1',
      port: site.port2,
      rejectUnauthorized: false,
      ALPNProtocols: ['h2', 'http/1.1'],
    });
    await once(socket, 'secureConnect');
    t.equal(socket.alpnProtocol, 'http/1.1');
    socket.destroy();
  });

  t.test('a reload takes up a new certificate, and keeps the old one when the new is broken', async (t) => {
    site.write({ 'site.pem': pemFile(certificate('renewed')) });
    await site.reload();
    t.equal((await get('main.test')).peer.subject.CN, 'renewed');
    site.write({ 'site.pem': 'nothing' });
    t.match(await site.reload(), /holds no PEM certificate/);
    t.equal((await get('main.test')).peer.subject.CN, 'renewed');
  });
});
