import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { fetchWhole, freePort, until } from '../support/client.js';
import { debian, needs } from '../support/requirements.js';
import { APP, FCGI, PROJECT, Site } from '../support/site.js';

const HAPROXY = '/usr/sbin/haproxy';
const SAMPLE = readFileSync(join(PROJECT, 'build/packaging/haproxy.cfg'), 'utf8').replaceAll('192.0.2.10', '127.0.0.1');
/** The lines that the sample's comment asks of each node. */
const NODE_LINES = SAMPLE.match(/(?<=^# {3}).*$/gm).join('\n');

async function startNode(t, name) {
  const conf = `${FCGI}${NODE_LINES}
SetEnv NODE ${name}
ErrorLog /dev/stderr
CustomLog /dev/stdout "served %q %>s"`;
  return (await Site.create(t, { conf, files: { 'www/app.fcgi': APP } })).start();
}

async function startBalancer(t, nodes) {
  const port = await freePort();
  const config = SAMPLE.replace('127.0.0.1:80', `127.0.0.1:${port}`)
    .replace('192.0.2.11:8080', `127.0.0.1:${nodes[0].port}`)
    .replace('192.0.2.12:8080', `127.0.0.1:${nodes[1].port}`);
  nodes[0].write({ 'haproxy.cfg': config });
  const child = spawn(HAPROXY, ['-db', '-n', '100', '-f', nodes[0].path('haproxy.cfg')], {
    stdio: ['ignore', 2, 'pipe'],
  });
  const exited = once(child, 'exit');
  const balancer = { port, output: '' };
  child.stderr.on('data', (text) => {
    balancer.output += text;
  });
  t.teardown(() => child.kill() && exited);
  await until(
    () => fetchWhole(port, '/healthz').catch(() => false),
    () => `haproxy: ${balancer.output}`,
  );
  return balancer;
}

const options = needs(debian('haproxy', `test -x ${HAPROXY}`));

t.test('two nodes behind HAProxy are restarted in turn, and no request fails', options, async (t) => {
  const nodes = await Promise.all([startNode(t, 'node1'), startNode(t, 'node2')]);
  const balancer = await startBalancer(t, nodes);
  const failures = [];
  const answeredBy = [];
  let sent = 0;
  let isOver = false;
  const client = async (request) => {
    while (!isOver) {
      const answer = await fetchWhole(balancer.port, `/app.fcgi?sleep=30&id=${sent++}`, request).catch(
        (error) => error,
      );
      if (answer.status === 200) answeredBy.push(answer.json.params.NODE);
      else failures.push(answer.status ?? answer.message);
    }
  };
  const clients = [{}, {}, { method: 'POST', body: 'a=1' }, { method: 'POST', body: 'a=1' }].map(client);
  t.teardown(() => {
    isOver = true;
  });
  const hearFrom = (name, from = answeredBy.length) => until(() => answeredBy.includes(name, from), name);

  let logs = '';
  for (const [index, node] of nodes.entries()) {
    const name = `node${index + 1}`;
    await hearFrom(name);
    t.equal(await node.stop('SIGUSR2'), 0);
    t.match(
      balancer.output,
      new RegExp(`${name} is DOWN.*code: 503`),
      'the balancer heard of it before the port closed',
    );
    await until(() => node.server.stdout.readableEnded);
    logs += node.output;
    await node.start();
    await hearFrom(name);
  }
  isOver = true;
  await Promise.all(clients);
  t.same(failures, []);

  const loggedIds = () => (logs + nodes[0].output + nodes[1].output).match(/(?<=^served \S+&id=)\d+(?= 200$)/gm);
  await until(() => loggedIds().length >= sent);
  t.same(
    loggedIds().sort((one, other) => one - other),
    Array.from({ length: sent }, (_, id) => String(id)),
    'each request is on the standard output of one node, once',
  );
});
