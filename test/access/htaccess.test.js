import { execFileSync } from 'node:child_process';
import { lchownSync, renameSync, statSync, utimesSync } from 'node:fs';
import t from 'tap';
import { until } from '../support/client.js';
import { needs } from '../support/requirements.js';
import { startSite } from '../support/site.js';
import { ALLOW_ALL, guardedFile, statusesOf } from './accounts.js';

const DENY = 'Require all denied';
const POLICIES = [
  ['AllowOverride None', { [DENY]: 200, 'Not even <valid': 200 }],
  ['AllowOverride All None', { [DENY]: 200 }],
  ['AllowOverride AuthConfig', { [DENY]: 403, 'Deny from all': 500, 'Satisfy Any': 200, 'Options None': 500 }],
  ['AllowOverride Limit', { [DENY]: 500, '<Limit GET>;Deny from all;</Limit>': 403, 'DirectoryIndex a': 500 }],
  ['AllowOverride FileInfo Indexes', { 'ForceType a/b;DirectoryIndex a': 200, [`<Files a>;${DENY};</Files>`]: 500 }],
  [
    'AllowOverride All',
    { 'Options +MultiViews': 200, 'Alias /a /b': 500, 'AllowOverride None': 500, 'Include x': 500 },
  ],
  ['AllowOverride Options', { 'Options All': 200, 'Options -MultiViews': 500 }],
  ['AllowOverride Options=Indexes,ExecCGI', { 'Options +ExecCGI -Indexes': 200, 'Options +FollowSymLinks': 500 }],
  ['AllowOverride Options=Indexes Nonfatal=All', { 'Options +ExecCGI -Indexes': 500 }],
  ['AllowOverride Limit Nonfatal=Override', { 'ForceType a/b;Deny from all': 403, 'Bogus on': 500 }],
  ['AllowOverride AuthConfig Nonfatal=Unknown', { [`Bogus on;${DENY}`]: 403, 'ForceType a/b': 500 }],
  ['AllowOverride All Nonfatal=All', { 'Require ldap-user a': 500, 'AuthType Digest': 500, 'Require ip x': 500 }],
  ['AllowOverride Nonfatal=All All', { 'Bogus on': 500 }],
  ['AllowOverrideList require FastCgiAuthorizerAuthoritative', { [DENY]: 403, 'FcgidAuthorizerAuthoritative On': 200 }],
  ['AllowOverride Limit\nAllowOverrideList Require', { [DENY]: 403, 'Deny from all': 403, 'AuthName a': 500 }],
];
const LINK_OPTIONS = ['None', 'FollowSymLinks', 'SymLinksIfOwnerMatch', 'FollowSymLinks SymLinksIfOwnerMatch'];

const directory = (name, lines) => `<Directory @ROOT@/www/${name}>\n${lines}\n</Directory>\n`;
const host = (name, lines) => `<VirtualHost *>\nServerName ${name}\n${lines}</VirtualHost>\n`;
const site = await startSite(t, {
  conf: [
    ALLOW_ALL,
    'AccessFileName .first .htaccess\n',
    ...POLICIES.map(([policy], at) => directory(`policy${at}`, `AllowOverride None\n${policy}`)),
    host('main.test', ''),
    host('strict.test', directory('', 'AllowOverride Limit')),
  ].join(''),
  files: { 'www/a.txt': '', 'outside/a.txt': '' },
});

const htaccessOf = (url) => `www${url.replace('a.txt', '.htaccess')}`;
/** Enough connections at once to reach both workers. */
const everywhere = async (url) => [...new Set(await statusesOf(site, url, new Array(8).fill({})))];

t.test('AllowOverride and AllowOverrideList decide what the file may say', async (t) => {
  for (const [at, [policy, outcomes]] of POLICIES.entries()) {
    for (const [text, status] of Object.entries(outcomes)) {
      t.equal(await site.status(guardedFile(site, text, `/policy${at}`)), status, `${policy}: ${text}`);
    }
  }
  await site.logged(/warn.*\.htaccess:1: Bogus is not a known directive/);
});

t.test('each host reads a shared file by its own AllowOverride', async (t) => {
  const clients = ['main.test', 'strict.test', 'main.test', 'strict.test'].map((host) => ({ headers: { host } }));
  t.same(await statusesOf(site, guardedFile(site, 'Require all granted'), clients), [200, 500, 200, 500]);
});

t.test('only the first AccessFileName that exists is read', async (t) => {
  const url = guardedFile(site, DENY);
  site.write({ [`www${url.replace('a.txt', '.first')}`]: '' });
  t.equal(await site.status(url), 200);
});

t.test('a change applies to the next request, though size and modification time stay', async (t) => {
  const url = guardedFile(site, '');
  const file = htaccessOf(url);
  const save = (name, address) => {
    site.write({ [name]: `Require ip ${address}` });
    utimesSync(site.path(name), 1e9, 1e9);
  };
  for (let round = 0; round < 3; round++) {
    save(file, '127.0.0.1');
    t.same(await everywhere(url), [200]);
    save(file, '127.0.0.2');
    t.same(await everywhere(url), [403], 'edited');
    save('replacement', '127.0.0.1');
    renameSync(site.path('replacement'), site.path(file));
    t.same(await everywhere(url), [200], 'replaced');
  }
  await until(() => Date.now() - statSync(site.path(file)).ctimeMs > 1200, 'the cache to trust the times of the file');
  t.same(await everywhere(url), [200]);
  save(file, '127.0.0.2');
  t.same(await everywhere(url), [403], 'edited after a long rest');
  site.write({ [file]: null });
  t.same(await everywhere(url), [200], 'deleted');
});

t.test('IfFile is judged for each request', async (t) => {
  const url = guardedFile(site, `<IfFile @ROOT@/closed>;${DENY};</IfFile>`);
  t.same(await everywhere(url), [200]);
  site.write({ closed: '' });
  t.same(await everywhere(url), [403]);
});

t.test('a file that cannot be used closes its own directory, and the log says why', async (t) => {
  const faults = [
    [(file) => site.write({ [file]: '# fine\nRequier all denied' }), 500, ':2: Requier .* did you mean Require'],
    [(file) => site.write({ [file]: Buffer.alloc(1024 * 1024 + 1, '#') }), 500, ' is larger than the limit'],
    [(file) => site.write({ [file]: Buffer.from('# a\nb\0c') }), 500, ': line 2 holds a NUL'],
    [(file) => site.write({ [file]: { content: '', mode: 0 } }), 403, ', so its directory is closed: EACCES'],
    [(file) => site.write({ [`${file}/`]: '' }), 403, '.* not a regular file'],
    [(file) => execFileSync('mkfifo', [site.path(file)]), 403, '.* not a regular file'],
  ];
  for (const [spoil, status, message] of faults) {
    const url = guardedFile(site, '');
    const below = guardedFile(site, 'Require all granted', url.replace('/a.txt', ''));
    site.write({ [htaccessOf(url)]: null });
    spoil(htaccessOf(url));
    t.same([await site.status(url), await site.status(below), await site.status('/a.txt')], [status, status, 200]);
    await site.logged(new RegExp(htaccessOf(url) + message));
  }
});

async function statusesThroughLinks(options, prepare) {
  const base = guardedFile(site, `Options ${options}`).replace('a.txt', '');
  const targets = { file: '@ROOT@/outside/a.txt', directory: '@ROOT@/outside', broken: 'absent', loop: 'loop' };
  for (const [name, link] of Object.entries(targets)) {
    site.write({ [`www${base}${name}`]: { link } });
    prepare?.(site.path(`www${base}${name}`));
  }
  const paths = ['file', 'directory/a.txt', 'broken', 'loop'];
  return (await Promise.all(paths.map((path) => site.status(base + path)))).join(' ');
}

t.test('symbolic links are followed only by leave of Options', async (t) => {
  const [closed, open] = ['403 403 403 403', '200 200 403 403'];
  const each = (prepare) => Promise.all(LINK_OPTIONS.map((options) => statusesThroughLinks(options, prepare)));
  t.same(await each(), [closed, open, open, open]);
  await t.test('when the link has another owner than its target', needs('root'), async (t) => {
    t.same(await each((link) => lchownSync(link, 1234, 1234)), [closed, open, closed, closed]);
  });
});

t.test('with no AllowOverride anywhere, a file that says something closes its directory, as on Apache', async (t) => {
  const files = {
    'www/rules/.htaccess': 'Require all denied\n',
    'www/quiet/.htaccess': '# nothing\n',
    'www/off/.htaccess': 'Require all denied\n',
  };
  for (const name of ['rules', 'quiet', 'off']) files[`www/${name}/a.txt`] = name;
  const site = await startSite(t, { conf: '<Directory @ROOT@/www/off>\nAllowOverride None\n</Directory>', files });
  t.same(await Promise.all(['rules', 'quiet', 'off'].map((name) => site.status(`/${name}/a.txt`))), [500, 200, 200]);
  t.ok(await site.logged(/rules\/\.htaccess:1: Require is not allowed here: it needs AllowOverride AuthConfig/));
});

t.test('dot segments in the name of a Files section are resolved, as on Apache', async (t) => {
  const guard = (name) => guardedFile(site, `<Files ${name}>;${DENY};</Files>`);
  for (const name of ['./a.txt', './/a.txt', 'x/../a.txt', './*.txt'])
    t.equal(await site.status(guard(name)), 403, name);
  for (const name of ['../a.txt', '/a.txt', 'a.txt/.', '.']) t.equal(await site.status(guard(name)), 200, name);
  for (const name of ['.', './', 'x/..', '""']) {
    const url = guardedFile(site, `DirectoryIndex a.txt;<Files ${name}>;${DENY};</Files>`);
    t.equal(await site.status(url.replace('a.txt', '')), 403, name);
  }
});
