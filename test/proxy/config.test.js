import t from 'tap';
import { FIRST_LINE, Site, startSite } from '../support/site.js';
import { certificate, NEEDS_OPENSSL, pemFile } from '../tls/support.js';
import { startBackend } from './backend.js';

t.test('what cannot be honoured is refused, by line', async (t) => {
  const faults = [
    ['ProxyRequests On', 'never a forward proxy'],
    ['ProxyPass /a balancer://set/', 'HAProxy'],
    ['ProxyPass /a ajp://localhost/', 'cannot speak ajp'],
    ['ProxyPass /a http://localhost/ mapping=servlet', 'cannot honour mapping='],
    ['ProxyPass /a http://localhost/ timeout=5m', 'whole seconds'],
    ['ProxyPass /a localhost', 'takes a URL'],
    ['ProxyPass /a', 'needs a path and a URL'],
    ['ProxyRemote * http://localhost', 'not supported'],
  ];
  const site = await Site.create(t, { conf: faults.map(([line]) => line).join('\n') });
  const { stderr } = site.cli('-t');
  for (const [index, [line, said]] of faults.entries())
    t.match(stderr, new RegExp(`httpd.conf:${FIRST_LINE + index}: error: .*${said}`), line);
});

t.test('a pattern that looks for an escape or a query is warned of', async (t) => {
  const patterns = ['a%20b', String.raw`\?secret`, 'secrets?'];
  const conf = patterns.map((pattern) => `<ProxyMatch ${pattern}>\n</ProxyMatch>`).join('\n');
  const { status, stderr } = (await Site.create(t, { conf })).cli('-t');
  t.equal(status, 0);
  t.same(stderr.match(/\d+(?=: warning: .*may never match)/g).map(Number), [FIRST_LINE, FIRST_LINE + 2]);
});

t.test('https backends', NEEDS_OPENSSL, async (t) => {
  const root = certificate('root', { isAuthority: true });
  const tls = { ...certificate('back.test', { issuer: root }), requestCert: true, rejectUnauthorized: false };
  const back = await startBackend(t, { tls });
  const ON = 'SSLProxyEngine On\nProxyPreserveHost On\n';
  const verifying = (file) => `${ON}SSLProxyVerify require\nSSLProxyCACertificateFile ${file}`;
  const cases = {
    off: ['', 500],
    named: [ON, 200],
    misnamed: ['SSLProxyEngine On', 500],
    unchecked: ['SSLProxyEngine On\nSSLProxyCheckPeerName Off', 200],
    trusted: [`${verifying('root.crt')}\nSSLProxyMachineCertificateFile own.pem`, 200],
    untrusted: [verifying('own.pem'), 500],
    shallow: [`${verifying('root.crt')}\nSSLProxyVerifyDepth 0`, 500],
  };
  const section = ([name, [lines]]) =>
    `ProxyPass /${name} https://${back}/${name}\n<Proxy https://${back}/${name}>\n${lines}\n</Proxy>`;
  const site = await startSite(t, {
    conf: `${Object.entries(cases).map(section).join('\n')}
ProxyPass /plain https://127.0.0.1:@PORT@/\n<Location /plain>\n${ON}</Location>`,
    files: { 'root.crt': root.cert, 'own.pem': pemFile(certificate('front')) },
  });
  const get = (name) => site.get(`/${name}`, { headers: { host: 'back.test' } });
  for (const [name, [, status]] of Object.entries(cases)) t.equal((await get(name)).status, status, name);
  t.equal((await get('trusted')).json.client, 'front');
  const statuses = new Set();
  for (let count = 0; count < 5; count++) statuses.add((await get('plain')).status);
  t.same([...statuses], [500], 'a backend that speaks no TLS');
  await site.logged(/not for 127.0.0.1 \(SSLProxyCheckPeerName\)/);
});
