// fcgidd against Apache + mod_fcgid and nginx + php-fpm, on loopback. docs/performance.md has the method.
import { spawnSync } from 'node:child_process';
import { appendFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { Command, InvalidArgumentError, Option } from 'commander';
import { createDokuWikiSite, SYNTAX_PAGE } from '../apps/dokuwiki-site.js';
import { debian, needs } from '../support/requirements.js';
import { Site } from '../support/site.js';
import { LIVE_WORKLOADS } from './live-site.js';
import { printTable } from './measure.js';
import { saturatedNeighbour } from './neighbour.js';
import { manyHosts, memory, startUp } from './scale.js';
import { CONTESTANTS, SHARED_CONFIG } from './servers.js';
import { badTenants } from './tenant.js';
import { coldStart, PAGES, steadyLoad, summary } from './throughput.js';
import { wordPress } from './wordpress.js';

/** Only the wiki's files are used: the servers keep the same config as for the other workloads. */
function addDokuWiki(site) {
  site.write({ 'wiki/': '' });
  createDokuWikiSite(site.path('wiki'), site.port);
  // Every request opens a session, which must not pile up in the system's directory.
  appendFileSync(site.path('wiki/dokuwiki/conf/local.php'), `session_save_path('${site.path('wiki/sessions')}');\n`);
  site.write({ 'www/dokuwiki': { link: site.path('wiki/dokuwiki/code') } });
}

const WORKLOADS = {
  php: steadyLoad({ title: 'A trivial PHP page', path: '/hello.php', ratio: 1.25, p99Under: 20 }),
  htaccess: steadyLoad({
    title: 'The same behind a WordPress-style .htaccess',
    path: '/blog/2026/12/hello-world/',
    ratio: 1.4,
  }),
  static: steadyLoad({ title: 'A 4 KB static file', path: '/4k.txt', ratio: 1 }),
  ...Object.fromEntries(Object.entries(LIVE_WORKLOADS).map(([name, workload]) => [name, steadyLoad(workload)])),
  cold: coldStart,
  dokuwiki: steadyLoad({
    title: 'A DokuWiki page',
    path: SYNTAX_PAGE,
    expected: 'Formatting Syntax',
    ratio: 1,
    prepare: addDokuWiki,
  }),
  wordpress: wordPress,
  neighbour: saturatedNeighbour,
  tenants: badTenants,
  hosts: manyHosts,
  memory,
  start: startUp,
};

const wholeNumberFrom = (least) => (text) => {
  if (!/^\d+$/.test(text) || Number(text) < least)
    throw new InvalidArgumentError(`Give a whole number from ${least} up.`);
  return Number(text);
};

function serverNames(text) {
  const names = [...new Set(text.toLowerCase().split(','))];
  if (!names.every((name) => Object.hasOwn(CONTESTANTS, name)))
    throw new InvalidArgumentError(`Give some of ${Object.keys(CONTESTANTS)}.`);
  return names;
}

const program = new Command('npm run bench --')
  .argument('[workloads...]', `some of: ${Object.keys(WORKLOADS).join(', ')}`)
  .option('--rounds <n>', 'measurements of each server', wholeNumberFrom(1), 9)
  .option('--seconds <n>', 'the length of each', wholeNumberFrom(1), 2)
  .option('--warm-up <n>', 'seconds of load on each server before the first', wholeNumberFrom(0), 8)
  .addOption(new Option('--short', 'three rounds of 1 s, after 3 s').implies({ rounds: 3, seconds: 1, warmUp: 3 }))
  .option('--servers <names>', 'those to compare, with commas between', serverNames, Object.keys(CONTESTANTS))
  .option('--node <path>', 'the Node binary that runs fcgidd')
  .parse();
const names = program.args.length > 0 ? program.args : Object.keys(WORKLOADS);
for (const name of names) if (!WORKLOADS[name]) program.error(`there is no workload "${name}"`);

// Everything that starts fcgidd uses the Node that it runs on itself.
const { node } = program.opts();
if (node && !process.env.FCGIDD_BENCH_NODE) {
  const env = { ...process.env, FCGIDD_BENCH_NODE: node };
  const { status, error } = spawnSync(node, process.argv.slice(1), { stdio: 'inherit', env });
  if (error) program.error(`cannot run ${node}: ${error.message}`);
  process.exit(status ?? 1);
}

const tools = debian(
  'wrk nghttp2-client openssl nginx-light php-fpm dokuwiki',
  'command -v wrk && command -v h2load && command -v openssl && ls /usr/sbin/nginx /usr/sbin/php-fpm* /usr/share/dokuwiki',
);
const { skip } = needs('php', 'apache', tools);
if (skip) program.error(skip);

console.log(`${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.version}`);
for (const name of names) {
  const cleanUps = [];
  // PHP must not retire by itself: mod_fcgid would lose a request each time.
  const files = {
    ...PAGES,
    'httpd.conf': SHARED_CONFIG,
    'bin/php': '#!/bin/sh\nPHP_FCGI_MAX_REQUESTS=0 exec php-cgi\n',
  };
  const site = await Site.create({ teardown: (cleanUp) => cleanUps.push(cleanUp) }, { files });
  try {
    await WORKLOADS[name](site, program.opts());
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
}
if (summary.length > 1)
  printTable('fcgidd, in all', [
    ['workload', 'requests/s', 'x Apache', 'floor', 'x nginx', 'CPU µs/request'],
    ...summary,
  ]);
