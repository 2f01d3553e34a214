// How long a quiet site waits, on one worker, for each way in which a tenant can be a bad neighbour.
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { canMount, slowMount } from '../neighbours/slow-mount.js';
import {
  directoryWith,
  ENDLESS,
  LARGE,
  nineNested,
  SLOW_MATCHES,
  SLOW_NAME,
  SLOW_PROVIDER,
  TENANT,
  TWO_SITES,
} from '../neighbours/tenants.js';
import { PHP, Site } from '../support/site.js';
import { judge, median, printTable } from './measure.js';

const GOAL_MS = 250;
const PAUSE_MS = 10;

const protectedBy = (file) => `AuthType Basic\nAuthName Members\nAuthUserFile @ROOT@/${file}\nRequire valid-user\n`;

const QUIET_FILES = {
  'www/quiet.txt': 'quiet',
  'www/quiet.php': 'quiet',
  'www/members/.htaccess': protectedBy('quiet.users'),
  // Of cost 4, and of no password.
  'quiet.users': `ann:$2y$04$${'a'.repeat(53)}\n`,
  'tenant/': '',
};

/** Each resolves when the answer is right. A wrong password is checked anew each time, where a right one is remembered. */
const PROBES = {
  file: async (site) => (await site.get('/quiet.txt')).text === 'quiet',
  PHP: async (site) => (await site.get('/quiet.php')).text === 'quiet',
  login: async (site) => (await site.status('/members/', { auth: `ann:${Math.random()}` })) === 401,
};

const withHtaccess = (htaccess, path = 'a.txt') => ({ files: directoryWith('t', htaccess), paths: [`/t/${path}`] });

function passwordFiles() {
  const users = Array.from({ length: 300_000 }, (_, at) => `user${at}:{SHA}${'A'.repeat(27)}=\n`).join('');
  const names = ['a', 'b', 'c'];
  const filesOf = (name) => ({ [`${name}.users`]: users, ...directoryWith(name, protectedBy(`${name}.users`)) });
  return { files: Object.assign({}, ...names.map(filesOf)), paths: names.map((name) => `/${name}/a.txt`) };
}

/** Each gives the tenant's files and the paths that its `clients` ask for in turn, and maybe more config. */
const TENANTS = {
  nothing: () => withHtaccess(''),
  ...Object.fromEntries(
    Object.entries(ENDLESS).map(([name, { htaccess, path }]) => [
      `endless ${name}`,
      () => withHtaccess(htaccess, path),
    ]),
  ),
  ...Object.fromEntries(Object.entries(LARGE).map(([name, make]) => [`1 MB of ${name}`, () => withHtaccess(make())])),
  '1 MB of setenv, for a script': () => ({
    files: { ...directoryWith('t', LARGE.setenv()), 'tenant/t/a.php': 'a' },
    paths: ['/t/a.php'],
    // PHP takes a whole core to read so many variables, and more of them would leave no calm machine.
    clients: 1,
  }),
  ...Object.fromEntries(
    Object.entries(SLOW_MATCHES).map(([name, htaccess]) => [
      `a slow pattern in ${name}`,
      () => withHtaccess(htaccess, SLOW_NAME),
    ]),
  ),
  'a slow pattern in FilterProvider': () => ({
    files: { ...directoryWith('t', SLOW_PROVIDER), [`tenant/t/${SLOW_NAME}`]: 'a' },
    paths: [`/t/${SLOW_NAME}`],
  }),
  'nine nested 1 MB files': () => {
    const { files, path } = nineNested('t');
    return { files, paths: [path] };
  },
  'three 12 MB password files': passwordFiles,
  'bcrypt of cost 17': () => ({
    files: { ...directoryWith('t', protectedBy('t.users')), 't.users': `ann:$2y$17$${'a'.repeat(53)}\n` },
    paths: ['/t/a.txt'],
  }),
  'yes >&2': () => ({
    files: { 'tenant/yes.cgi': '#!/bin/sh\nexec yes >&2\n' },
    conf: 'AddHandler cgi-script .cgi\n',
    paths: ['/yes.cgi'],
    clients: 1,
  }),
  '60 slow requests at FcgidMaxProcesses': () => ({
    files: { 'tenant/slow.php': '<?php sleep(2);' },
    conf: 'FcgidMaxProcesses 5\n',
    paths: ['/slow.php'],
    clients: 60,
  }),
  'a mount of 100 ms a look-up': async (site, teardown) => {
    if (!canMount()) return undefined;
    site.write({ 'backing/a.txt': 'a' });
    const { point } = await slowMount({ teardown }, site.path('backing'), 100);
    return { root: point, paths: ['/a.txt'], clients: 16 };
  },
  'slow downloads': () => ({
    files: { 'tenant/large.php': '<?php echo str_repeat("x", 20 << 20);' },
    conf: 'FcgidMaxProcesses 5\n',
    paths: ['/large.php'],
    clients: 8,
    staysUnread: true,
  }),
};

async function visit(site, { paths, staysUnread }, signal) {
  const options = { ...TENANT, auth: 'ann:wrong', signal };
  try {
    if (staysUnread) (await site.open(paths[0], options)).stream.pause().on('error', () => {});
    else for (let turn = 0; !signal.aborted; turn++) await site.get(paths[turn % paths.length], options);
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}

async function waitsOf(site, name, seconds) {
  const waits = [];
  for (const endsAt = performance.now() + 1000 * seconds; performance.now() < endsAt; await sleep(PAUSE_MS)) {
    const startedAt = performance.now();
    if (!(await PROBES[name](site))) throw new Error(`the quiet site's ${name} got a wrong answer`);
    waits.push(performance.now() - startedAt);
  }
  return waits;
}

/** Resolves to the waits of each probe, or to undefined where this machine cannot have such a tenant. */
async function measure(prepare, seconds) {
  const cleanUps = [];
  const teardown = (cleanUp) => cleanUps.unshift(cleanUp);
  const leaving = new AbortController();
  try {
    const site = await Site.create({ teardown }, { files: QUIET_FILES });
    const tenant = await prepare(site, teardown);
    if (!tenant) return undefined;
    const { files = {}, conf = '', root = 'tenant', clients = 4 } = tenant;
    site.write(files);
    site.configure(PHP + conf + TWO_SITES.replace('DocumentRoot tenant', `DocumentRoot ${root}`));
    await site.start();
    const names = Object.keys(PROBES);
    for (const name of names) await waitsOf(site, name, 0.1);
    setMaxListeners(0, leaving.signal);
    const visits = Promise.all(Array.from({ length: clients }, () => visit(site, tenant, leaving.signal)));
    const probed = Promise.all(names.map((name) => waitsOf(site, name, seconds))).finally(() => leaving.abort());
    return (await Promise.all([probed, visits]))[0];
  } finally {
    leaving.abort();
    for (const cleanUp of cleanUps) await cleanUp();
  }
}

/** Each tenant gets a server of its own, for `seconds` times three. */
export async function badTenants(_site, { seconds }) {
  const rows = [];
  let longest = 0;
  for (const [name, prepare] of Object.entries(TENANTS)) {
    const waits = await measure(prepare, 3 * seconds);
    const cells = waits?.map((times) => `${median(times).toFixed(0)} / ${Math.max(...times).toFixed(0)}`);
    rows.push([name, ...(cells ?? Object.keys(PROBES).map(() => 'not run'))]);
    longest = Math.max(longest, ...(waits?.flat() ?? []));
  }
  printTable("A quiet site's waits in ms, median / longest", [['the other site has', ...Object.keys(PROBES)], ...rows]);
  judge(`every wait within ${GOAL_MS} ms`, longest <= GOAL_MS, `${longest.toFixed(0)} ms`);
}
