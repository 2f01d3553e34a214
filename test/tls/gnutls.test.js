import { once } from 'node:events';
import { connect } from 'node:tls';
import t from 'tap';
import { Site, startSite } from '../support/site.js';
import { certificate, NEEDS_OPENSSL } from './support.js';

t.test(
  "mod_gnutls's lines give a host TLS, without the ciphers and versions that they remove",
  NEEDS_OPENSSL,
  async (t) => {
    const { cert, key } = certificate('main.test', { isRsa: true });
    const conf = `Listen 127.0.0.1:@PORT2@
<VirtualHost *:@PORT2@>
  GnuTLSEnable on
  GnuTLSCertificateFile cert
  GnuTLSKeyFile key
  GnuTLSPriorities NORMAL:-VERS-TLS1.3:!RSA:!AES-256-CBC:%COMPAT
</VirtualHost>`;
    const site = await startSite(t, { conf, files: { cert, key } });
    const agreed = async (options) => {
      const socket = connect({ host: '127.0.0.1', port: site.port2, rejectUnauthorized: false, ...options });
      const protocol = await once(socket, 'secureConnect').then(
        () => socket.getProtocol(),
        () => 'none',
      );
      socket.destroy();
      return protocol;
    };
    t.equal(await agreed({}), 'TLSv1.2');
    t.equal(await agreed({ ciphers: 'ECDHE-RSA-AES128-SHA' }), 'TLSv1.2');
    t.equal(await agreed({ ciphers: 'ECDHE-RSA-AES256-GCM-SHA384' }), 'TLSv1.2');
    t.equal(await agreed({ ciphers: 'ECDHE-RSA-AES256-SHA:ECDHE-RSA-AES256-SHA384' }), 'none');
    t.equal(await agreed({ ciphers: 'AES128-GCM-SHA256' }), 'none');
  },
);

t.test('a word of GnuTLSPriorities that has no counterpart is refused', async (t) => {
  const site = await Site.create(t, { conf: 'GnuTLSPriorities NORMAL:-GROUP-X25519' });
  t.match(site.cli('-t'), { status: 1, stderr: /httpd.conf:\d+: error: GnuTLSPriorities has "-GROUP-X25519"/ });
});

t.test("without its LoadModule, a third party's module does not count for IfModule", async (t) => {
  const names = ['gnutls', 'wsgi', 'fastcgi', 'ruid2', 'mpm_itk'];
  const conf = names.map((name) => `<IfModule ${name}_module>\nError ${name}\n</IfModule>`).join('\n');
  t.equal((await Site.create(t, { conf })).cli('-t').status, 0);
});
