import t from 'tap';
import { startSite } from '../support/site.js';
import { directoryWith, ENDLESS, TENANT, TWO_SITES } from './tenants.js';

const lines = (count, lineAt) => Array.from({ length: count }, (_, at) => `${lineAt(at)}\n`).join('');

const site = await startSite(t, {
  conf: `${TWO_SITES}Header always set X-Always yes\nErrorDocument 500 /sorry.txt\n`,
  files: { 'tenant/sorry.txt': 'sorry' },
});

for (const [name, { htaccess, path, line }] of Object.entries(ENDLESS)) {
  t.test(`endless work (${name}) gets the ErrorDocument for 500, and the log names its line and site`, async (t) => {
    site.write(directoryWith(name, htaccess));
    const { status, text, headers } = await site.get(`/${name}/${path}`, TENANT);
    t.same([status, text, headers['x-always']], [500, 'sorry', 'yes']);
    await site.logged(
      new RegExp(`/${name}/\\.htaccess:${line}: /${name}/\\S* of tenant\\.test .*(work budget|make a text of over)`),
    );
    t.ok(site.read('logs/error.log').split(`/${name}/`).length < 10, 'the log is not flooded');
  });
}

t.test('a loop of [N] that ends by itself after 1,000 rounds is served', async (t) => {
  const rules = `RewriteEngine On
RewriteCond %{ENV:n} !^x{1000}
RewriteRule ^ - [E=n:%{ENV:n}x,N]
`;
  site.write(directoryWith('long-loop', rules));
  t.equal(await site.status('/long-loop/a.txt', TENANT), 200);
});

t.test('ten thousand sections merge in their order', async (t) => {
  const sections = lines(
    5000,
    (at) => `<Files *>\nHeader set X-File ${at}\n</Files>\n<If true>\nSetEnv n ${at}\n</If>`,
  );
  site.write(directoryWith('sections', `${sections}Header set X-If %{n}e\n`));
  t.match((await site.get('/sections/a.txt', TENANT)).headers, { 'x-file': /^4999$/, 'x-if': /^4999$/ });
});

t.test('a rule whose conditions are interrupted keeps its groups, and each [OR] its meaning', async (t) => {
  const conditions = lines(5000, (at) => `RewriteCond %{QUERY_STRING} ^n=(${at})$ [OR]`);
  const rule = 'RewriteCond a =b\nRewriteRule ^(a)\\.txt /found-$1-%1? [R]\n';
  site.write(directoryWith('conditions', `RewriteEngine On\n${conditions}${rule}`));
  t.match((await site.get('/conditions/a.txt?n=4998', TENANT)).headers.location, /\/found-a-4998$/);
  t.equal(await site.status('/conditions/a.txt?n=5000', TENANT), 200);
});

t.test('an expression gets the answer of a subrequest that has given way', async (t) => {
  const rules = lines(5000, (at) => `RewriteRule ^old-${at}$ - [G]`);
  site.write({
    ...directoryWith('asked', `RewriteEngine On\n${rules}`),
    ...directoryWith('asking', `<If "-U '/asked/a.txt' && ! -U '/asked/old-4999'">\nHeader set X-Seen yes\n</If>\n`),
  });
  t.equal((await site.get('/asking/a.txt', TENANT)).headers['x-seen'], 'yes');
});

t.test('a wildcard of unclosed brackets is read, and one that is too slow is refused with its line', async (t) => {
  const slow = `<If "%{QUERY_STRING} -strmatch '*${'a'.repeat(3000)}b'">\n</If>\n`;
  site.write(directoryWith('wildcards', `<Files *${'['.repeat(200_000)}>\n</Files>\n${slow}`));
  t.equal(await site.status('/wildcards/a.txt', TENANT), 200);
  t.equal(await site.status(`/wildcards/a.txt?${'a'.repeat(7000)}`, TENANT), 500);
  await site.logged(/wildcards\/\.htaccess:3: .* a wildcard is too slow/);
});

t.test('a wildcard with a set of many ranges takes those characters and no others', async (t) => {
  site.write(directoryWith('sets', '<Files [bdfhjlnpr-t].txt>\nRequire all denied\n</Files>\n'));
  const statuses = await Promise.all([...'absu'].map((name) => site.status(`/sets/${name}.txt`, TENANT)));
  t.same(statuses, [200, 403, 403, 404]);
});
