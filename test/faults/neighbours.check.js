// What one site's .htaccess or file system can do to another site of the same worker. test/bench/tenant.js has the waits.
import t from 'tap';
import { canMount, slowMount } from '../neighbours/slow-mount.js';
import {
  directoryWith,
  ENDLESS,
  LARGE,
  nineNested,
  SLOW_MATCHES,
  SLOW_NAME,
  TENANT,
  TWO_SITES,
} from '../neighbours/tenants.js';
import { Site, startSite } from '../support/site.js';

const AT_ONCE = 8;
/** A worker that does not give way answers at most the one that came with the tenant's requests. */
const ANSWERS_FIRST = 3;

const QUIET = { 'www/quiet.txt': 'quiet', 'tenant/': '' };
const site = await startSite(t, { conf: TWO_SITES, files: QUIET });
const [worker] = site.workers();

/** Resolves to the tenant's answers, having checked that the other site was served, again and again, before them. */
async function besideNeighbour(t, path, server = site, atOnce = AT_ONCE) {
  let isAnswered = false;
  const answers = Array.from({ length: atOnce }, () => server.get(path, TENANT).finally(() => (isAnswered = true)));
  let answersFirst = 0;
  while (answersFirst < ANSWERS_FIRST && (await server.get('/quiet.txt')).text === 'quiet' && !isAnswered)
    answersFirst++;
  t.equal(answersFirst, ANSWERS_FIRST, 'the other site is answered first');
  return Promise.all(answers);
}

const statusesOf = (answers) => [...new Set(answers.map(({ status }) => status))];

for (const name of ['index', 'look-ahead', 'rounds']) {
  t.test(`endless work (${name}) gives way, is refused, and leaves nothing behind`, async (t) => {
    const { htaccess, path, line } = ENDLESS[name];
    site.write(directoryWith(name, htaccess));
    t.same(statusesOf(await besideNeighbour(t, `/${name}/${path}`)), [500]);
    await site.logged(new RegExp(`/${name}/\\.htaccess:${line}: .* of tenant\\.test .* the work budget`));
    site.write({ [`tenant/${name}/.htaccess`]: null });
    t.equal(await site.status(`/${name}/a.txt`, TENANT), 200);
  });
}

for (const [name, htaccess] of Object.entries(LARGE)) {
  t.test(`a megabyte of ${name} gives way, and its last line is obeyed`, async (t) => {
    site.write(directoryWith(name, htaccess()));
    const answers = await besideNeighbour(t, `/${name}/a.txt`);
    t.same(
      answers.map(({ status, headers }) => `${status} ${headers['x-last']}`),
      Array(AT_ONCE).fill('200 reached'),
    );
  });
}

for (const [name, htaccess] of Object.entries(SLOW_MATCHES)) {
  t.test(`a slow regular expression in ${name} gives way, and is refused with its line`, async (t) => {
    site.write(directoryWith(`slow-${name}`, htaccess));
    t.same(statusesOf(await besideNeighbour(t, `/slow-${name}/${SLOW_NAME}`, site, 1)), [500]);
    await site.logged(new RegExp(`/slow-${name}/\\.htaccess:\\d: .* of tenant\\.test .* is too slow`));
  });
}

t.test('a slow regular expression in Substitute gives way, and fails the request', async (t) => {
  const htaccess = 'SetOutputFilter SUBSTITUTE\nSubstitute s/^(a*)*(a*)*\\1\\2b//\n';
  site.write({ ...directoryWith('substitute', htaccess), 'tenant/substitute/a.txt': SLOW_NAME });
  t.same(statusesOf(await besideNeighbour(t, '/substitute/a.txt', site, 1)), [500]);
  await site.logged(/substitute\/a\.txt of tenant\.test .* is too slow/);
});

t.test('nine nested megabytes give way, and are parsed once', async (t) => {
  // Each parse logs its warning.
  const { files, path } = nineNested('nested', 'Header set X-A a early\n');
  site.write(files);
  t.same(statusesOf(await besideNeighbour(t, path)), [200]);
  t.equal(await site.status(path, TENANT), 200);
  await site.logged(/nested(\/d){8}\/\.htaccess:1: /);
  t.equal(site.read('logs/error.log').match(/nested(\/d)*\/\.htaccess:1: /g).length, 9);
});

t.test('the worker has outlived all of that', async (t) => t.same(site.workers(), [worker]));

for (const [how, rootFor] of Object.entries({ on: (point) => point, 'behind a link to': () => 'linked' })) {
  const skip = !canMount() && 'it takes root, and a kernel that lets this test mount FUSE';
  t.test(`documents ${how} a mount that takes 100 ms a look-up hold up no local file`, { skip }, async (t) => {
    const server = await Site.create(t, { files: { ...QUIET, 'backing/d/a.txt': 'a' } });
    const { point } = await slowMount(t, server.path('backing'), 100);
    server.write({ linked: { link: point } });
    server.configure(TWO_SITES.replace('DocumentRoot tenant', `DocumentRoot ${rootFor(point)}`).replace('@ROOT@', '/'));
    await server.start();
    // Behind a link, it takes the first calls to find out.
    t.equal((await server.get('/d/a.txt', TENANT)).text, 'a');
    server.write({ 'backing/d/a.txt': 'changed' });
    const answers = await besideNeighbour(t, '/d/a.txt', server);
    t.same(new Set(answers.map(({ text }) => text)), new Set(['changed']));
  });
}
