import { networkInterfaces } from 'node:os';
import t from 'tap';
import { statusesIn, until } from '../support/client.js';
import { debian, needs } from '../support/requirements.js';
import { APP, FCGI, startSite } from '../support/site.js';

const host = (address, label, lines) =>
  `<VirtualHost ${address}>\nErrorDocument 404 "host ${label}"\n${lines}\n</VirtualHost>\n`;

t.test('hosts by address, then by name', async (t) => {
  const site = await startSite(t, {
    conf: `Listen 127.0.0.2:@PORT@\nListen 127.0.0.1:@PORT2@\nServerTokens Prod\nErrorDocument 404 "host main"
${host('*:@PORT@', 'first', 'ServerName first.test')}
${host('*:@PORT@', 'wild', 'ServerName wild.test\nServerAlias *.wild.test w?.test\nTraceEnable Off')}
${host('*:@PORT@', 'late', 'ServerName late.wild.test')}
${host('127.0.0.2', 'address', 'ServerName address.test')}`,
  });
  const reached = async (name, options) =>
    (await site.get('/x', { headers: { host: name }, ...options })).text.slice(5);
  const expected = {
    'else.test': 'first',
    'WILD.test.:80': 'wild',
    'w1.test': 'wild',
    'late.wild.test': 'wild',
    'address.test': 'first',
  };
  for (const [name, label] of Object.entries(expected)) t.equal(await reached(name), label, name);
  t.equal(await reached('wild.test', { host: '127.0.0.2' }), 'address');
  t.equal(await reached('wild.test', { port: site.port2 }), 'main');
  const absolute = await site.connect(
    'GET http://wild.test/x HTTP/1.1\r\nHost: first.test\r\nConnection: close\r\n\r\n',
  );
  t.match(await absolute.closed, /host wild$/);
  t.equal((await site.get('/x')).headers.server, 'fcgidd');
  t.match((await site.get('/x', { method: 'TRACE' })).text, /^TRACE \/x HTTP\/1.1\r\n/);
  t.equal(await site.status('/x', { method: 'TRACE', headers: { host: 'wild.test' } }), 405);
});

t.test('IPv6 listens where the machine has it, and is refused by line where not', async (t) => {
  const starting = startSite(t, { conf: `${FCGI}Listen [::1]:@PORT2@`, files: { 'www/app.fcgi': APP } });
  const hasIpv6 = Object.values(networkInterfaces()).some((list) => list.some(({ address }) => address === '::1'));
  if (!hasIpv6) return t.rejects(starting, /httpd.conf:\d+/);
  const site = await starting;
  const { json } = await site.get('/app.fcgi', { host: '[::1]', port: site.port2, headers: { host: '[::1]:81' } });
  t.match(json.params, { REMOTE_ADDR: '::1', SERVER_NAME: '[::1]', SERVER_PORT: '81' });
});

t.test(
  'a flood of connections leaves descriptors for requests',
  needs(debian('util-linux', 'command -v prlimit')),
  async (t) => {
    const site = await startSite(t, {
      conf: `${FCGI}FcgiddWorkers 1`,
      files: { 'www/app.fcgi': APP },
      wrapper: ['prlimit', '--nofile=512:512'],
    });
    const clients = [];
    while (clients.length < 520) clients.push(await site.connect());
    await site.logged(/has 256 connections, and closes new ones/);
    await clients.at(-1).closed;
    clients[0].socket.write('GET /app.fcgi HTTP/1.0\r\n\r\n');
    t.same(statusesIn(await clients[0].closed), [200]);
    for (const { socket } of clients) socket.destroy();
    await until(() => site.status('/app.fcgi').catch(() => false));
  },
);
