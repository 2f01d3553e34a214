import { spawn } from 'node:child_process';
import { once } from 'node:events';
import t from 'tap';
import { readProxyHeader } from '#src/modules/remoteip/proxy-header.js';
import { freePort, statusesIn, until } from '../support/client.js';
import { debian, needs } from '../support/requirements.js';
import { APP, FCGI, Site, startSite } from '../support/site.js';
import { certificate, NEEDS_OPENSSL, pemFile, SECOND_PORT, secureGet, tlsHost } from '../tls/support.js';

const hasTls = !NEEDS_OPENSSL.skip;
const site = await startSite(t, {
  conf: `${FCGI}RemoteIPProxyProtocol On
RemoteIPProxyProtocolExceptions 127.0.0.8/29
RemoteIPHeader X-Forwarded-For
RequestReadTimeout header=2
Listen 127.0.0.2:@PORT@
<VirtualHost 127.0.0.2>\nRemoteIPProxyProtocol Off\n</VirtualHost>
CustomLog logs/access.log "%a %{c}a %{remote}p %U"
<Location /closed>\nRequire ip 192.0.2.1\n</Location>
${hasTls ? SECOND_PORT + tlsHost('main.test') : ''}`,
  files: { 'www/app.fcgi': APP, 'www/closed': '', ...(hasTls && { 'site.pem': pemFile(certificate('main.test')) }) },
});

const version1 = (address) => `PROXY TCP4 ${address} 198.51.100.1 4321 80\r\n`;
const version2 = (hex) => `\r\n\r\n\0\r\nQUIT\n${Buffer.from(hex.replaceAll(' ', ''), 'hex').toString('latin1')}`;
const get = (path) => `GET ${path} HTTP/1.0\r\nX-Forwarded-For: 203.0.113.9\r\n\r\n`;
const exchange = async (bytes) => (await site.connect(bytes)).closed;
const read = (text) => readProxyHeader(Buffer.from(text, 'latin1'));

t.test('a header of either version is read to its last byte and no further', async (t) => {
  const client = (address) => ({ address, port: 4321 });
  const headers = [
    [version1('192.0.2.1'), client('192.0.2.1')],
    ['PROXY TCP6 2001:DB8:0::1 ::1 4321 80\r\n', client('2001:db8::1')],
    ['PROXY TCP6 ::ffff:192.0.2.1 ::1 4321 80\r\n', client('192.0.2.1')],
    ['PROXY UNKNOWN\r\n', undefined],
    [version2('21 11 000c c0000201 c6336401 10e1 0050'), client('192.0.2.1')],
    [version2('21 11 0010 c0000201 c6336401 10e1 0050 04 0001 00'), client('192.0.2.1')],
    [version2(`21 21 0024 20010db8${'0'.repeat(23)}1 ${'0'.repeat(32)} 10e1 0050`), client('2001:db8::1')],
    [version2('20 00 0000'), undefined],
  ];
  for (const [header, expected] of headers) {
    t.same(read(`${header}GET`), { length: header.length, client: expected });
    t.ok([...header].every((_, at) => read(header.slice(0, at)) === 'incomplete'));
  }
});

t.test('a header that is malformed or too long is refused', async (t) => {
  const headers = [
    ...['G', version1('192.0.2'), version1('::1'), version1('192.0.2.1').replace('4321', '65536')],
    ...[version1('192.0.2.1').replace('\r', ''), `PROXY ${'a'.repeat(101)}`],
    ...['11 11 0000', '22 11 0000', '21 11 0004 c0000201', '21 00 0000', '21 11 ffff'].map(version2),
  ];
  for (const header of headers) t.ok(read(header).fault, JSON.stringify(header));
});

t.test('rules, applications and logs get the announced client, and RemoteIPHeader is not believed', async (t) => {
  t.match(await exchange(version1('192.0.2.1') + get('/app.fcgi')), '"REMOTE_ADDR":"192.0.2.1"');
  t.same(statusesIn(await exchange(version1('192.0.2.1') + get('/closed'))), [200]);
  t.same(statusesIn(await exchange(version1('192.0.2.2') + get('/closed'))), [403]);
  t.match(await exchange(version2('20 00 0000') + get('/app.fcgi')), '"REMOTE_ADDR":"127.0.0.1"');
  t.ok(await site.logged(/^192\.0\.2\.2 127\.0\.0\.1 4321 \/closed$/m, 'logs/access.log'));
});

t.test('a connection without a whole header is closed, unless its client or its address is excepted', async (t) => {
  t.same(await Promise.all([get('/closed'), 'PROXY TCP4'].map(exchange)), ['', '']);
  await site.logged(/RemoteIPProxyProtocol is missing/);
  t.equal((await site.get('/app.fcgi', { from: '127.0.0.9' })).json.params.REMOTE_ADDR, '127.0.0.9');
  t.equal(await site.status('/app.fcgi', { host: '127.0.0.2' }), 200);
});

t.test('an On that an Off undoes draws a warning', async (t) => {
  const conf = 'RemoteIPProxyProtocol Off\n<VirtualHost *:@PORT@>\nRemoteIPProxyProtocol On\n</VirtualHost>';
  t.match((await Site.create(t, { conf })).cli('-t'), { status: 0, stderr: /On is undone by Off at \S+:\d+/ });
});

const NEEDS_HAPROXY = needs(debian('haproxy openssl', 'test -x /usr/sbin/haproxy && command -v openssl'));

t.test('behind haproxy both versions work, plain and before TLS', NEEDS_HAPROXY, async (t) => {
  const routes = [];
  for (const option of ['send-proxy', 'send-proxy-v2 proxy-v2-options crc32c'])
    for (const target of [site.port, site.port2]) routes.push({ option, target, port: await freePort() });
  const sections = routes.map(
    ({ option, target, port }) => `listen p${port}\nbind 127.0.0.1:${port}\nserver s 127.0.0.1:${target} ${option}\n`,
  );
  const defaults =
    'global\nmaxconn 20\ndefaults\nmode tcp\ntimeout connect 30s\ntimeout client 30s\ntimeout server 30s\n';
  site.write({ 'haproxy.cfg': defaults + sections.join('') });
  const haproxy = spawn('/usr/sbin/haproxy', ['-db', '-f', site.path('haproxy.cfg')], { stdio: 'ignore' });
  const exited = once(haproxy, 'exit');
  t.teardown(() => haproxy.kill() && exited);
  for (const { option, target, port } of routes) {
    const ask = async () =>
      target === site.port
        ? (await site.get('/app.fcgi', { port, from: '127.0.0.77' })).json
        : secureGet(site, 'main.test', '/app.fcgi', { port, localAddress: '127.0.0.77' });
    const { params } = await until(() => ask().catch(() => undefined));
    t.same([params.REMOTE_ADDR, params.HTTPS], ['127.0.0.77', target === site.port ? undefined : 'on'], option);
  }
});
