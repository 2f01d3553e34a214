import { chmodSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { launchers, offerPool } from '#src/application/launcher.js';
import { Registry } from '#src/config/registry.js';
import { serverName } from '#src/http/core-settings.js';
import { Broker } from '#src/pool/broker.js';
import { LeaseClient } from '#src/pool/lease-client.js';
import { RULES_BEFORE_ANY_CONFIG } from '#src/pool/model.js';
import { Pool } from '#src/pool/pool.js';
import { SocketDirectory } from '#src/pool/system/socket-directory.js';
import { Spawner } from '#src/pool/system/spawner.js';
import { FastCgiStarter } from '#src/pool/system/starter.js';
import { systemClock } from '#src/support/clock.js';
import { Link } from '#src/support/link.js';
import { until } from '../support/client.js';

const root = mkdtempSync(join(tmpdir(), 'fcgidd-test-'));
chmodSync(root, 0o755);
const limit = (value) => ({ value, origin: `Example ${value}` });
const identity = process.getuid() === 0 ? { user: 'nobody', uid: 65534, gid: 65534 } : undefined;

/** Its program reads a generated file, and says what is in it. */
const example = {
  plan(text) {
    if (typeof text !== 'string') throw new Error('a worker named no text');
    const argv = ['/bin/sh', '-c', 'cat generated.ini; exec sleep 600'];
    const file = join(root, 'generated.ini');
    return {
      program: { argv, environment: new Map([['PATH', '/usr/bin:/bin']]), identity, isSuexec: false, directory: root },
      variant: text,
      prepare() {
        writeFileSync(file, `${text}\n`, { mode: 0o644 });
        return () => rmSync(file, { force: true });
      },
      maxProcesses: limit(1),
      minProcesses: 0,
      ...Object.fromEntries(['idleTimeout', 'lifetime', 'maxRequests', 'maxQueueLength'].map((key) => [key, limit(0)])),
    };
  },
};

const spawner = new Spawner();
const pool = new Pool(new FastCgiStarter(spawner), systemClock, { ...RULES_BEFORE_ANY_CONFIG, maxProcesses: limit(9) });
const linkTo = (other) => new Link((envelope) => setImmediate(() => other().receive(envelope)), t.fail);
const supervisorEnd = linkTo(() => workerEnd);
const workerEnd = linkTo(() => supervisorEnd);
const host = (name) => ({ settings: { get: (setting) => (setting === serverName ? { name } : setting.fallback) } });
const hosts = [host('one.test'), host('two.test')];
const registry = new Registry([{ name: 'example', directives: [], provides: [launchers.offer('example', example)] }]);
const log = [];
offerPool({
  config: { registry, hosts },
  generation: 0,
  broker: new Broker(pool),
  sockets: new SocketDirectory(join(root, 'sockets'), undefined),
  logs: { write() {} },
  log: (_host, module, _level, message) => log.push(`${module}: ${message}`),
  onWorker: (connect) => connect(supervisorEnd),
  onReplaced() {},
});
const client = new LeaseClient(workerEnd, systemClock);
t.teardown(async () => {
  supervisorEnd.close();
  await spawner.shutDown(0);
  rmSync(root, { recursive: true });
});

/** Resolves to the pid of the process that the request is given, or to the reason why it gets none. */
function request(data, { launcher = 'example', hostIndex = 0 } = {}) {
  const queue = client.open({ launcher, hostIndex, data });
  return new Promise((resolve) =>
    queue.enqueue({
      since: systemClock.now(),
      deadline: Number.POSITIVE_INFINITY,
      describeRequest: () => 'request',
      refuse: (_cause, reason) => resolve(reason),
      start(lease) {
        queue.discard(lease, undefined);
        resolve(lease.pid);
      },
    }),
  );
}

t.test('a worker that names an unknown launcher or host, or bad data, is told why nothing starts', async (t) => {
  t.match(await request('text', { launcher: 'absent' }), 'no known host or launcher');
  t.match(await request('text', { hostIndex: 9 }), 'no known host or launcher');
  t.match(await request({ uid: 0 }), 'a worker named no text');
});

t.test("a module's launcher runs its program through the pool, one class for each site and variant", async (t) => {
  const first = await request('first');
  await until(() => log.includes(`example: output of /bin/sh (pid ${first}): first`));
  t.equal(await request('first'), first);
  t.equal(new Set([first, await request('first', { hostIndex: 1 }), await request('second')]).size, 3);
  t.equal(readFileSync(join(root, 'generated.ini'), 'utf8'), 'second\n');
  await pool.shutDown();
  t.same(readdirSync(root), ['sockets'], 'what was prepared is cleaned up after the exit');
});
