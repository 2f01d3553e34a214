import { rawConnection, until } from '../support/client.js';
import { childrenOf, commandOf } from '../support/processes.js';
import { interleaved, judge, median, medianRatio, printTable, wrk } from './measure.js';
import { SHARED_CONFIG, startFcgidd } from './servers.js';
import { checkAnswer } from './throughput.js';

const STUCK_REQUESTS = 1000;
const STUCK_PROCESSES = 10;

const TWO_SITES = `${SHARED_CONFIG}LoadModule cgid_module /usr/lib/apache2/modules/mod_cgid.so
Timeout 3600
<VirtualHost *>
  ServerName main.test
</VirtualHost>
<VirtualHost *>
  ServerName full.test
  AddHandler cgi-script .cgi
  FcgidMaxProcessesPerClass ${STUCK_PROCESSES}
  FcgidIOTimeout 3600
  FcgidBusyTimeout 3600
  FcgidQueueTimeout 3600
</VirtualHost>
`;

/** Resolves to the connections, once the site's scripts and applications are all taken. */
async function saturate(server) {
  const connections = [];
  for (const path of ['/stuck.php', '/stuck.cgi']) {
    for (let count = 0; count < STUCK_REQUESTS; count++)
      connections.push(await rawConnection(server.port, `GET ${path} HTTP/1.1\r\nHost: full.test\r\n\r\n`));
  }
  const running = (name) => childrenOf(server.pid).filter((pid) => commandOf(pid).includes(name)).length;
  await until(() => running('php-cgi') >= STUCK_PROCESSES && running('sleep') >= 100);
  return connections;
}

/** Two servers on one config, of which one has a site that is stuck. */
export async function saturatedNeighbour(site, { rounds, seconds }) {
  site.write({
    'sites.conf': TWO_SITES,
    'www/stuck.php': '<?php sleep(3600);',
    'www/stuck.cgi': '#!/bin/sh\nexec sleep 3600\n',
  });
  const servers = [await startFcgidd(site, 'sites.conf'), await startFcgidd(site, 'sites.conf')];
  try {
    const stuck = await saturate(servers[1]);
    for (const server of servers) {
      await checkAnswer(server, '/hello.php', 'hello');
      await wrk(server.port, '/hello.php', { seconds: 6 });
    }
    const results = await interleaved(servers, rounds, ({ port }) => wrk(port, '/hello.php', { seconds }));
    if (stuck.some(({ received, socket }) => received || socket.destroyed)) throw new Error('a request did not wait');
    const rows = results.map((runs, index) => [
      ['idle', `${stuck.length} requests stuck`][index],
      median(runs.map(({ rate }) => rate)).toFixed(0),
      median(runs.map(({ p99 }) => p99)).toFixed(1),
      runs.reduce((sum, { errors }) => sum + errors, 0),
    ]);
    printTable('The trivial PHP page beside another site', [['other site', 'requests/s', 'p99 ms', 'errors'], ...rows]);
    const ratio = medianRatio(results[1], results[0]);
    judge('rate within 10%', ratio >= 0.9, `${ratio.toFixed(2)}x`);
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
  }
}
