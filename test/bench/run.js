// fcgidd against Apache + mod_fcgid and nginx + php-fpm, on loopback. docs/performance.md has the method.
import { appendFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { Command } from 'commander';
import { createDokuWikiSite, SYNTAX_PAGE } from '../apps/dokuwiki-site.js';
import { debian, needs } from '../support/requirements.js';
import { Site } from '../support/site.js';
import { saturatedNeighbour } from './neighbour.js';
import { manyHosts, memory, startUp } from './scale.js';
import { SHARED_CONFIG } from './servers.js';
import { coldStart, PAGES, steadyLoad } from './throughput.js';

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
  cold: coldStart,
  dokuwiki: steadyLoad({
    title: 'A DokuWiki page',
    path: SYNTAX_PAGE,
    expected: 'Formatting Syntax',
    ratio: 1,
    prepare: addDokuWiki,
  }),
  neighbour: saturatedNeighbour,
  hosts: manyHosts,
  memory,
  start: startUp,
};

const program = new Command('npm run bench --')
  .argument('[workloads...]', `some of: ${Object.keys(WORKLOADS).join(', ')}`)
  .option('--rounds <n>', 'measurements of each server', Number, 9)
  .option('--seconds <n>', 'the length of each', Number, 2)
  .parse();
const names = program.args.length > 0 ? program.args : Object.keys(WORKLOADS);
for (const name of names) if (!WORKLOADS[name]) program.error(`there is no workload "${name}"`);

const tools = debian(
  'wrk nginx-light php-fpm dokuwiki',
  'command -v wrk && ls /usr/sbin/nginx /usr/sbin/php-fpm* /usr/share/dokuwiki',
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
