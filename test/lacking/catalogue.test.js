import { readFileSync } from 'node:fs';
import t from 'tap';
import { registry } from '#src/modules/index.js';
import { debian, needs } from '../support/requirements.js';
import { APP, FCGI, FIRST_LINE, Site, startSite } from '../support/site.js';

const INDEX = '/usr/share/doc/apache2-doc/manual/en/mod/directives.html';
const load = (...names) => names.map((name) => `LoadModule ${name}_module mod_${name}.so\n`).join('');

const site = await startSite(t, {
  conf: `${load('imagemap', 'mime', 'fcgid', 'dir', 'unique_id')}${FCGI}
AddHandler imap-file .map
AddHandler send-as-is .asis
ErrorDocument 404 /app.fcgi`,
  files: { 'www/a.map': 'default /hidden', 'www/a.asis': 'plain', 'www/app.fcgi': APP },
});

t.test("every directive of Apache's manual is known", needs(debian('apache2-doc', `test -f ${INDEX}`)), async (t) => {
  const links = readFileSync(INDEX, 'utf8').matchAll(/<li[^>]*><a href="\w+\.html#[^"]*"[^>]*>([^<]+)<\/a>/g);
  const names = [...links].map(([, name]) => name.replace('&lt;', '<').replace('&gt;', ''));
  t.ok(names.length > 600);
  t.same(
    names.filter((name) => !registry.find(name)),
    [],
  );
});

t.test('what would switch a missing feature on is refused, with its line and what to do', async (t) => {
  const advice = {
    'php_value memory_limit 1G': 'add "LoadModule php_module',
    'Dav On': 'WebDAV server',
    'SecRuleEngine DetectionOnly': 'firewall',
    'CookieTracking On': 'set the cookie',
    'AuthLDAPURL ldap://directory.test/': 'FcgidAuthenticator',
    'StrictHostCheck On': 'Redirect 400',
    'Port 80': 'use Listen',
    'Error "mod_x is needed"': 'mod_x is needed',
  };
  const { status, stderr } = (await Site.create(t, { conf: Object.keys(advice).join('\n') })).cli('-t');
  t.equal(status, 1);
  for (const [index, words] of Object.values(advice).entries())
    t.match(
      stderr.split('\n').find((line) => line.includes(`httpd.conf:${FIRST_LINE + index}: error`)),
      words,
    );
});

t.test('Off, and the tuning of what cannot be switched on, load', async (t) => {
  const conf = `Dav Off\nDavLockDB /nowhere\nCacheRoot /nowhere\nSecFilterEngine off\nSecFilterScanPOST Off
ModPagespeed Off\nContentDigest Off\nQualifyRedirectURL Off\nLockFile /nowhere`;
  t.match((await Site.create(t, { conf })).cli('-t'), { status: 0 });
});

t.test('a module that acts by being loaded gets a warning', async (t) => {
  const { status, stderr } = (await Site.create(t, { conf: load('passenger', 'evasive20', 'dav') })).cli('-t');
  t.equal(status, 0);
  t.match(stderr, 'warning: under Apache mod_passenger finds');
  t.match(stderr, 'warning: under Apache mod_evasive20 blocks');
  t.notMatch(stderr, 'mod_dav');
});

t.test("a file for a missing module's handler is not sent raw, unless Apache would have", async (t) => {
  t.equal(await site.status('/a.map'), 500);
  await site.logged(/a\.map needs mod_imagemap/);
  t.equal((await site.get('/a.asis')).text, 'plain');
});

t.test('UNIQUE_ID differs between requests, and stays through an internal redirect', async (t) => {
  const answers = await Promise.all(Array.from({ length: 20 }, () => site.get('/app.fcgi')));
  const ids = answers.map(({ json }) => json.params.UNIQUE_ID);
  t.equal(new Set(ids.filter((id) => /^[\w-]{27}$/.test(id))).size, 20);
  const { params } = (await site.get('/missing')).json;
  t.match(params, { UNIQUE_ID: /^[\w-]{27}$/, REDIRECT_UNIQUE_ID: params.UNIQUE_ID });
});
