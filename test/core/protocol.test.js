import t from 'tap';
import { startSite } from '../support/site.js';
import { certificate, NEEDS_OPENSSL, pemFile, SECOND_PORT, secureGet } from '../tls/support.js';

t.test('Protocol https switches TLS on for a host with a certificate, as on Apache', NEEDS_OPENSSL, async (t) => {
  const site = await startSite(t, {
    conf: `${SECOND_PORT}Protocol HTTPS\n<VirtualHost *:@PORT2@>\nSSLCertificateFile site.pem\n</VirtualHost>`,
    files: { 'site.pem': pemFile(certificate('a.test')), 'www/a.txt': 'a' },
  });
  t.match(await secureGet(site, 'a.test', '/a.txt'), { status: 200, text: 'a' });
  t.equal(await site.status('/a.txt'), 200, 'the main server has no certificate, and stays plain');
});
