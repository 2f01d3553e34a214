import t from 'tap';
import { debian, needs } from '../support/requirements.js';
import { FIRST_LINE, PHP, Site } from '../support/site.js';
import { LOAD_PHP } from './programs.js';

const NEXT_LINE = FIRST_LINE + LOAD_PHP.split('\n').length - 1;
const PRIVATE_MOUNTS = debian('util-linux', 'unshare --mount true');
const WITHOUT_PHP = ['unshare', '--mount', 'sh', '-ec'].concat(
  'for php in /usr/sbin/php-fpm?* /usr/bin/php-cgi?*; do [ ! -f $php ] || mount --bind /dev/null $php; done; exec "$@"',
  'sh',
);

t.test('without its LoadModule, mod_php does not count as loaded and its directives are refused', async (t) => {
  const site = await Site.create(t, {
    conf: '<IfModule php_module>\nError "it counts"\n</IfModule>\nphp_admin_value open_basedir /srv',
  });
  const { status, stderr } = site.cli('-t');
  t.equal(status, 1);
  t.notMatch(stderr, 'it counts');
  t.match(stderr, `httpd.conf:${FIRST_LINE + 3}: error: php_admin_value belongs to mod_php, which is not loaded`);
});

t.test('a second PHPIniDir, an absent PHPProgram and xbithack are refused at their lines', async (t) => {
  const lines = ['PHPIniDir /etc', 'PHPIniDir /srv', 'PHPProgram /absent/php-fpm', 'php_flag xbithack on'];
  const { stderr } = (await Site.create(t, { conf: LOAD_PHP + lines.join('\n') })).cli('-t');
  t.same(
    [...stderr.matchAll(/httpd\.conf:(\d+): error/g)].map(([, line]) => line - NEXT_LINE),
    [1, 2, 3],
  );
});

t.test('with no PHP to be found, only the scripts of mod_php fail', needs('root', PRIVATE_MOUNTS), async (t) => {
  const site = await Site.create(t, {
    conf: `LoadModule php_module modules/libphp8.2.so\nAddHandler application/x-httpd-php .phtml\n${PHP}`,
    files: {
      'www/a.php': '',
      'www/a.phtml': 'secret',
      'bin/php': '#!/bin/sh\nexec @NODE@ @ROOT@/lib/test/fixtures/app.mjs\n',
    },
  });
  await site.start({ wrapper: WITHOUT_PHP });
  t.match(site.output + site.read('logs/error.log'), /neither php-fpm nor php-cgi .* install the package php8.2-fpm/);
  t.equal(await site.status('/a.php'), 200);
  t.equal(await site.status('/a.phtml'), 500);
});

t.test('the tools know mod_php', needs('php'), async (t) => {
  const site = await Site.create(t, {
    conf: `${LOAD_PHP}php_admin_value memory_limit 64M\nphp_value precision 9\nPHPIniDir ini`,
    files: {
      'ini/php.ini': '',
      'www/.htaccess': 'php_value memory_limit 1G\nphp_value precision 3\n',
      'www/calls.php': "It's <?php\n// it's\n@apache_setenv('a', 'b');\n\\virtual('/x');",
      'www/tests.php': "<?php if (function_exists('apache_get_modules')) apache_get_modules();",
      'www/mentions.php':
        "virtual (hosts) <?php /* virtual() */ $a->virtual('apache_note()'); function apache_note() {}",
    },
  });

  await t.test('--explain shows the settings in force with their lines', async (t) => {
    t.has(JSON.parse(site.cli('--explain', '/calls.php', '--json').stdout).php, {
      ini: site.path('ini'),
      settings: [
        { name: 'memory_limit', value: '64M', isAdmin: true, file: site.path('httpd.conf'), line: NEXT_LINE },
        { name: 'precision', value: '3', isAdmin: false, file: site.path('www/.htaccess'), line: 2 },
      ],
    });
    t.match(
      site.cli('--explain', '/calls.php').stdout,
      /PHP settings\n {2}memory_limit=64M, an admin value {2}\(.*conf:\d+\)/,
    );
  });

  await t.test('--audit lists the calls of functions that only mod_php has', async (t) => {
    const { findings } = JSON.parse(site.cli('--audit', '--json').stdout);
    t.same(
      findings
        .filter(({ kind }) => kind === 'mod-php')
        .map(({ severity, file, line }) => `${severity} ${file.split('/').at(-1)}:${line}`)
        .sort(),
      ['note tests.php:1', 'warning calls.php:3', 'warning calls.php:4'],
    );
  });

  await t.test('engine=Off in php.ini holds until a directive switches it on', async (t) => {
    site.write({ 'ini/php.ini': 'engine = Off\n', 'www/on/.htaccess': 'php_flag engine on\n', 'www/on/a.php': '' });
    const statusOf = (path) => JSON.parse(site.cli('--explain', path, '--json').stdout).status;
    t.same(['/calls.php', '/on/a.php'].map(statusOf), [403, null]);
  });
});
