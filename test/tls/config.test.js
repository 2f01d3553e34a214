import { createPrivateKey } from 'node:crypto';
import { once } from 'node:events';
import { Duplex } from 'node:stream';
import { connect } from 'node:tls';
import fc from 'fast-check';
import t from 'tap';
import { readGreeting } from '#src/http/wire/client-hello.js';
import { FIRST_LINE, Site } from '../support/site.js';
import { certificate, NEEDS_OPENSSL, pemFile, SECOND_PORT, secureGet, tlsHost } from './support.js';

t.test('-t names the line of each fault', NEEDS_OPENSSL, async (t) => {
  const [own, other] = [certificate('own'), certificate('other')];
  const locked = createPrivateKey(own.key).export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-128-cbc',
    passphrase: 'word',
  });
  const faults = [
    ['SSLCertificateKeyFile other.key', 'does not belong to the certificate'],
    ['SSLCertificateKeyFile locked.key', 'has a pass phrase'],
    ['SSLCertificateKeyFile own.crt', 'holds no private key'],
    ['SSLCertificateKeyFile absent', 'cannot read'],
    ['SSLCertificateKeyFile www', 'needs a PEM file'],
    ['SSLCertificateChainFile other.key', 'holds no PEM certificate'],
    ['SSLProtocol -all', 'leaves no protocol'],
    ['SSLProtocol +SSLv3', 'cannot enable'],
    ['SSLCipherSuite NONSENSE', 'selects no cipher'],
    ['SSLVerifyClient require', 'needs SSLCACertificateFile'],
    ['SSLOptions +FakeBasicAuth', 'cannot do FakeBasicAuth'],
    ['SSLOCSPEnable On', 'can only be Off'],
    ['SSLRequire true', 'Require expr'],
    ['RequestReadTimeout header=20-40', 'needs MinRate'],
    ['RequestReadTimeout body=5m', 'takes seconds'],
  ];
  const site = await Site.create(t, {
    conf: `${faults.map(([line]) => tlsHost('a.test', line)).join('')}<Location />\nSSLVerifyClient require\n</Location>`,
    files: { 'site.pem': pemFile(own), 'own.crt': own.cert, 'other.key': other.key, 'locked.key': locked },
  });
  const { status, stderr } = site.cli('-t');
  t.equal(status, 1);
  for (const [index, [line, said]] of faults.entries())
    t.match(stderr, new RegExp(`httpd.conf:${FIRST_LINE + 6 * index + 4}: error: .*${said}`), line);
  t.match(stderr, 'cannot ask for a certificate after the handshake');
});

t.test('a host without a certificate passes -t with a warning, and does not start', async (t) => {
  const site = await Site.create(t, { conf: '<VirtualHost *>\nSSLEngine on\n</VirtualHost>' });
  t.match(site.cli('-t'), { status: 0, stderr: /warning: .*no SSLCertificateFile/ });
  await t.rejects(site.start(), /no SSLCertificateFile/);
});

t.test('the usual hardening lines load, and an https port implies SSLEngine', NEEDS_OPENSSL, async (t) => {
  const site = await Site.create(t, {
    conf: `${SECOND_PORT.replace('\n', ' https\n')}SSLSessionCache shmcb:run/cache(512000)
SSLRandomSeed startup builtin
SSLStaplingCache shmcb:run/stapling(32768)
<VirtualHost *:@PORT2@>
  SSLCertificateFile site.pem
  SSLProtocol all -SSLv2 -SSLv3 -TLSv1 -TLSv1.1
  SSLCipherSuite ECDHE-ECDSA-AES128-GCM-SHA256:DHE-RSA-AES256-GCM-SHA384:TLS_AES_128_GCM_SHA256
  SSLOpenSSLConfCmd Curves X25519:prime256v1
  SSLHonorCipherOrder off
  SSLSessionTickets off
  SSLCompression off
  SSLUseStapling on
  SSLOptions +StrictRequire
  SSLVerifyClient none
  H2Push off
</VirtualHost>`,
    files: { 'site.pem': pemFile(certificate('main.test')), 'www/index.html': 'home' },
  });
  await site.start();
  t.equal((await secureGet(site, 'main.test')).text, 'home');
});

t.test('the name is found however the first message is cut up', async (t) => {
  const wire = new Duplex({ read() {}, write: (chunk) => wire.emit('sent', Buffer.from(chunk)) });
  const sent = once(wire, 'sent');
  connect({ socket: wire, servername: 'name.test' });
  const [hello] = await sent;
  const record = (part) => Buffer.concat([Buffer.from([22, 3, 1, part.length >> 8, part.length & 255]), part]);
  for (let cut = 6; cut < hello.length; cut += 37) {
    t.equal(readGreeting(hello.subarray(0, cut)), 'incomplete');
    const split = Buffer.concat([record(hello.subarray(5, cut)), record(hello.subarray(cut))]);
    t.same(readGreeting(split), { serverName: 'name.test' });
  }
  const damage = fc.array(fc.tuple(fc.nat(hello.length - 1), fc.nat(255)), { maxLength: 20 });
  const survives = fc.property(damage, (changes) => {
    const damaged = Buffer.from(hello);
    for (const [at, byte] of changes) damaged[at] = byte;
    return Boolean(readGreeting(damaged));
  });
  t.doesNotThrow(() => fc.assert(survives, { seed: 1, numRuns: 2000 }));
});
