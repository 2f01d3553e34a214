import dns from 'node:dns/promises';
import { syncBuiltinESMExports } from 'node:module';
import t from 'tap';
import { loadConfig } from '#src/config/load.js';
import { Registry } from '#src/config/registry.js';
import { prepareRequest } from '#src/http/phases.js';
import { Request } from '#src/http/request.js';
import { Table } from '#src/http/table.js';
import { DryExchange, DryRuntime } from '#src/migrate/dry-run.js';
import { modules } from '#src/modules/index.js';
import { Site } from '../support/site.js';

const [MEMBER, IMPOSTOR, NAMELESS, UNKNOWABLE] = [1, 2, 3, 4].map((last) => `192.0.2.${last}`);
const NAMES = { [MEMBER]: 'PC.example.org', [IMPOSTOR]: 'pc.example.org' };
const failure = (code) => Promise.reject(Object.assign(new Error(code), { code }));

// A resolver of our own, so that no query leaves the machine.
dns.lookupService = async (address) =>
  NAMES[address] ? { hostname: NAMES[address] } : failure(address === NAMELESS ? 'ENOTFOUND' : 'EAI_AGAIN');
dns.lookup = async (name) =>
  name === 'pc.example.org' ? [{ address: MEMBER }] : failure(name === 'down.test' ? 'EAI_AGAIN' : 'ENOTFOUND');
syncBuiltinESMExports();

const unless = (line) => `<RequireAll>;Require all granted;Require not ${line};</RequireAll>`;
/** Who is admitted. A name that does not resolve back is no name, and a failed look-up always counts against the client. */
const CASES = [
  ['Require host example.org', [MEMBER]],
  ['Require host .EXAMPLE.org', [MEMBER]],
  ['Require host ample.org', []],
  [unless('host example.org'), [IMPOSTOR, NAMELESS]],
  [
    `<RequireAll>;Require all granted;<RequireNone>;${unless('host example.org')};</RequireNone>;</RequireAll>`,
    [MEMBER],
  ],
  ['Require forward-dns absent.test pc.example.org', [MEMBER]],
  ['Require forward-dns down.test pc.example.org', [MEMBER]],
  [unless('forward-dns absent.test'), [MEMBER, IMPOSTOR, NAMELESS, UNKNOWABLE]],
  [unless('forward-dns down.test'), []],
  ['Deny from example.org', [IMPOSTOR, NAMELESS]],
  ['Deny from all;Allow from example.org', [MEMBER]],
  ['Order allow,deny;Allow from example.org', [MEMBER]],
  ['Order allow,deny;Allow from all;Deny from example.org', [IMPOSTOR, NAMELESS]],
];

const site = await Site.create(t, {
  conf: CASES.map(([lines], at) => `<Location /${at}>\n${lines.replaceAll(';', '\n')}\n</Location>\n`).join(''),
});
const config = loadConfig({ file: site.path('httpd.conf') }, new Registry(modules));
const runtime = new DryRuntime(config);

async function statusFor(path, remoteAddress, tracer) {
  const connection = { remoteAddress, localAddress: '127.0.0.1', localPort: site.port };
  const exchange = new DryExchange(connection, { method: 'GET', target: path, headers: [] }, tracer);
  const request = new Request(runtime, exchange, config.main, new Table());
  request.setTarget(path);
  return prepareRequest(request);
}

t.test('a rule on host names believes only a confirmed name, and admits nobody on a failed look-up', async (t) => {
  const clients = [MEMBER, IMPOSTOR, NAMELESS, UNKNOWABLE];
  for (const [at, [lines, admitted]] of CASES.entries()) {
    const statuses = await Promise.all(clients.map((client) => statusFor(`/${at}`, client)));
    t.same(
      statuses,
      clients.map((client) => (admitted.includes(client) ? 0 : 403)),
      lines,
    );
  }
  t.match(runtime.logged.join('\n'), `counts against ${UNKNOWABLE}, as the resolver failed: EAI_AGAIN`);
});

t.test('--explain looks up no name, and says what depends on one', async (t) => {
  const notes = [];
  t.equal(await statusFor('/0', UNKNOWABLE, { note: (topic, text) => notes.push(`${topic} ${text}`) }), 0);
  t.match(notes.join('\n'), `depends on the host name of ${UNKNOWABLE}, which was not looked up`);
});
