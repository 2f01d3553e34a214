import t from 'tap';
import { APP, FCGI, startSite } from '../support/site.js';
import { directoryWith, ENDLESS, LARGE, SLOW_NAME, SLOW_PROVIDER, TENANT, TWO_SITES } from './tenants.js';

const lines = (count, lineAt) => Array.from({ length: count }, (_, at) => `${lineAt(at)}\n`).join('');

const site = await startSite(t, {
  conf: `${FCGI}${TWO_SITES}Header always set X-Always yes\nErrorDocument 500 /sorry.txt\n`,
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

t.test('a match that outlasts its turn gives its groups to the rule, and is not taken for another', async (t) => {
  const rules = 'RewriteCond %{QUERY_STRING} ^(a*)(a*)(?!a)(?>(b+))\\1\\1c\nRewriteRule ^ /found-%1-%3? [R]';
  site.write(directoryWith('long-match', `RewriteEngine On\n${rules}\n`));
  const ask = (ending) => site.get(`/long-match/a.txt?${'a'.repeat(700)}${ending}`, TENANT);
  const [found, missed] = await Promise.all([ask('bbaaaac'), ask('bbaaac')]);
  t.match(found.headers.location, /\/found-aa-bb$/);
  t.equal(missed.status, 200);
});

t.test('a long list of alternatives is matched against a long header', async (t) => {
  const robots = Array.from({ length: 2000 }, (_, at) => `[a-z]bot${at}x`).join('|');
  site.write(directoryWith('robots', `SetEnvIf User-Agent (${robots}) robot=$1\nHeader set X-Robot %{robot}e\n`));
  const headers = { ...TENANT.headers, 'user-agent': `${'b'.repeat(7000)} abot1999x` };
  t.equal((await site.get('/robots/a.txt', { headers })).headers['x-robot'], 'abot1999x');
});

t.test('Header lines that outlast their turn reach every kind of response', async (t) => {
  const many = lines(20_000, (at) => `Header always set X-Count ${at}`);
  site.write({
    ...directoryWith('headers', `${many}AddOutputFilter SUBSTITUTE .html\nSubstitute s/a/b/\n`),
    'tenant/headers/large.txt': 'x'.repeat(2_000_000),
    'tenant/headers/a.html': 'aha',
  });
  const ask = async (name, options) => {
    const { status, headers, text } = await site.get(`/headers/${name}`, { ...TENANT, ...options });
    return `${status} ${headers['x-count']} ${status === 404 ? '' : text.slice(0, 3) + text.length}`;
  };
  t.equal(await ask('a.txt'), '200 19999 a1');
  t.equal(await ask('large.txt'), '200 19999 xxx2000000');
  t.equal(await ask('large.txt', { method: 'HEAD' }), '200 19999 0');
  t.equal(await ask('a.html'), '200 19999 bhb3');
  t.equal(await ask('a.txt', { headers: { ...TENANT.headers, 'if-none-match': '*' } }), '304 19999 0');
  t.equal(await ask('missing'), '404 19999 ');
});

for (const table of ['onsuccess', 'always']) {
  t.test(`a "Header ${table}" line that fails after many others gives 500`, async (t) => {
    const many = lines(20_000, (at) => `Header ${table} set X-Count ${at}`);
    site.write({
      ...directoryWith(table, `${many}Header ${table} set X-Bad "a\\nb"\nErrorDocument 500 default\n`),
      [`tenant/${table}/large.txt`]: 'x'.repeat(2_000_000),
    });
    for (const name of ['a.txt', 'large.txt']) t.equal(await site.status(`/${table}/${name}`, TENANT), 500, name);
  });
}

t.test('a megabyte of SetEnv lines reaches an application, and twice as many variables are refused', async (t) => {
  site.write({
    ...directoryWith('variables', `${LARGE.setenv()}SetEnv v0 again\n`),
    ...directoryWith('variables/more', LARGE.setenv().replaceAll(' v', ' w')),
    'tenant/variables/app.fcgi': APP,
    'tenant/variables/more/app.fcgi': APP,
  });
  const { params: env } = (await site.get('/variables/app.fcgi', TENANT)).json;
  t.same([env.v0, env.v60000, env.REQUEST_METHOD], ['again', 'x', 'GET']);
  t.equal(await site.status('/variables/more/app.fcgi', TENANT), 500);
  await site.logged(/app\.fcgi of tenant\.test .* has over 100000 variables/);
});

t.test('a slow pattern in FilterProvider fails early, and leaves a shorter text its answer', async (t) => {
  site.write({ ...directoryWith('provider', SLOW_PROVIDER), [`tenant/provider/${SLOW_NAME}`]: 'a' });
  t.equal(await site.status(`/provider/${SLOW_NAME}`, TENANT), 500);
  await site.logged(/provider\/\.htaccess:1: .* of tenant\.test .* is too slow for this line/);
  t.equal(await site.status('/provider/a.txt', TENANT), 200);
});
