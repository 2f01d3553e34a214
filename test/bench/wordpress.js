// WordPress under 16 visitors: the memory of PHP and the rate, for each way to run it.
import { execFileSync } from 'node:child_process';
import { Agent } from 'node:http';
import { MOD_PHP } from '../apps/debian-tree.js';
import { copyWordPress, startDatabase, WORDPRESS } from '../apps/wordpress-site.js';
import { childrenOf, commandOf } from '../support/processes.js';
import { needs } from '../support/requirements.js';
import { interleaved, judge, median, medianRatio, printTable, sharedOutMegabytes, wrk } from './measure.js';
import { CONTESTANTS, SHARED_CONFIG, startApache, startFcgidd } from './servers.js';
import { checkAnswer } from './throughput.js';

const VISITORS = 16;
const FLOORS = { memory: 1.25, rate: 0.95 };
const PATH = '/html/';
const PAGES_PER_TURN = 2 * VISITORS;
/** The machine's speed drifts by more than the floor allows, so the servers take many short turns. */
const TURNS_PER_SECOND = 3;

const WITH_MOD_PHP = `${SHARED_CONFIG.replaceAll('mpm_event', 'mpm_prefork').replace(/^.*(fcgid|Fcgid).*\n/gm, '')}
Include ${MOD_PHP.directory}/*.load
Include ${MOD_PHP.directory}/*.conf
`;
const WITH_CHILDREN = `${SHARED_CONFIG}
FcgidInitialEnv PHP_FCGI_CHILDREN ${VISITORS}
FcgidProcessConcurrency ${VISITORS}
FcgidMaxProcessesPerClass 1
`;
const INSTALL = `<?php
define('WP_INSTALLING', true);
require 'www/html/wp-load.php';
require ABSPATH . 'wp-admin/includes/upgrade.php';
wp_install('Blog', 'admin', 'admin@example.com', false);`;

/** A kept connection would tie up one of the few children. */
const FOR_NGINX = { children: VISITORS, moreForNginx: () => ({ server: 'index index.php;', keepsPhp: false }) };

const WAYS = [
  { name: 'fcgidd, mod_php config', server: 'fcgidd', start: (site) => startFcgidd(site, 'mod-php.conf') },
  { name: 'fcgidd, fcgid-script', server: 'fcgidd', start: (site) => startFcgidd(site, 'children.conf') },
  { name: 'Apache + mod_php', server: 'apache', start: (site) => startApache(site, 'mod-php.conf') },
  { name: 'nginx + php-fpm', server: 'nginx', start: (site) => CONTESTANTS.nginx(site, FOR_NGINX) },
];

const familyOf = (pid) => [pid, ...childrenOf(pid).flatMap(familyOf)];
const checkPage = (server, agent) => checkAnswer(server, PATH, 'Hello world!', { agent });

/**
 * Times a number of pages, and checks each. The visitors share the cores and so finish in waves, and a count of the pages
 * in a fixed time would be off by up to a wave.
 */
async function load(server, turns, halfway) {
  const pages = turns * PAGES_PER_TURN;
  const startedAt = performance.now();
  let asked = 0;
  const agent = new Agent({ keepAlive: true });
  const visit = async () => {
    while (asked < pages) {
      if (++asked === pages / 2) halfway?.();
      await checkPage(server, agent);
    }
  };
  await Promise.all(Array.from({ length: VISITORS }, visit)).finally(() => agent.destroy());
  return { rate: (1000 * pages) / (performance.now() - startedAt) };
}

async function warmedUp(way, site, seconds, started) {
  const server = await way.start(site);
  started.push(server);
  await checkPage(server);
  // V8 takes thousands of requests to compile fcgidd, and as many pages of the blog would take minutes.
  if (seconds > 0) await wrk(server.port, '/hello.php', { seconds, connections: VISITORS });
  await load(server, Math.max(1, seconds));
  return server;
}

/** Each runs alone, or the pages of PHP's own code would be shared out among the contestants. */
async function memoryOf(way, site, seconds) {
  const started = [];
  try {
    const server = await warmedUp(way, site, seconds, started);
    let memory;
    // Under load, since Apache ends its spare children as soon as the visitors have gone.
    await load(server, 2, () => {
      const php = server.pids.flatMap(familyOf).filter((pid) => /^(\S*\/)?(php|apache2)[^\s/]*\s/.test(commandOf(pid)));
      memory = { processes: php.length, megabytes: sharedOutMegabytes(php) };
    });
    return memory;
  } finally {
    await started[0]?.stop();
  }
}

async function ratesOf(ways, site, { rounds, seconds, warmUp }) {
  const started = [];
  try {
    for (const way of ways) await warmedUp(way, site, warmUp, started);
    return await interleaved(started, rounds * seconds * TURNS_PER_SECOND, (server) => load(server, 1));
  } finally {
    await Promise.all(started.map((server) => server.stop()));
  }
}

function report(rows) {
  const rateOf = ({ runs }) => median(runs.map(({ rate }) => rate));
  printTable(`WordPress under ${VISITORS} visitors`, [
    ['server', 'requests/s', 'PHP processes', 'PHP MB'],
    ...rows.map((row) => [row.name, rateOf(row).toFixed(1), row.processes, row.megabytes.toFixed(0)]),
  ]);
  const fpm = rows.find(({ server }) => server === 'nginx');
  const [best] = rows.filter(({ server }) => server !== 'fcgidd').sort((one, other) => rateOf(other) - rateOf(one));
  for (const row of rows.filter(({ server }) => server === 'fcgidd')) {
    const [memory, rate] = [fpm && row.megabytes / fpm.megabytes, best && medianRatio(row.runs, best.runs)];
    if (fpm)
      judge(`${row.name}: ${FLOORS.memory}x the memory of php-fpm`, memory <= FLOORS.memory, `${memory.toFixed(2)}x`);
    if (best)
      judge(`${row.name}: ${FLOORS.rate}x the rate of ${best.name}`, rate >= FLOORS.rate, `${rate.toFixed(2)}x`);
  }
}

export async function wordPress(site, options) {
  const { skip } = needs(...WORDPRESS, MOD_PHP.requirement);
  if (skip) throw new Error(skip);
  const ways = WAYS.filter(({ server }) => options.servers.includes(server));
  site.write({ 'mod-php.conf': WITH_MOD_PHP, 'children.conf': WITH_CHILDREN, 'install.php': INSTALL });
  copyWordPress(site.root, { WP_HOME: 'http://main.test/html', WP_SITEURL: 'http://main.test/html' });
  const stopDatabase = await startDatabase(site.root);
  try {
    execFileSync('php-cgi', ['-q', 'install.php'], { cwd: site.root });
    const memory = [];
    for (const way of ways) memory.push(await memoryOf(way, site, options.warmUp));
    const runs = await ratesOf(ways, site, options);
    report(ways.map((way, index) => ({ ...way, ...memory[index], runs: runs[index] })));
  } finally {
    await stopDatabase();
  }
}
