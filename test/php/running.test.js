import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import fc from 'fast-check';
import t from 'tap';
import { until } from '../support/client.js';
import { isAlive } from '../support/processes.js';
import { startSite } from '../support/site.js';
import { LOAD_PHP, PROGRAMS } from './programs.js';

const PAGE = `<?php
header('Content-Type: application/json');
$wait = function ($gate) {
  file_put_contents("@ROOT@/logs/$gate", getmypid() . "\\n", FILE_APPEND);
  while (!file_exists("@ROOT@/logs/$gate.open")) usleep(10000);
};
if (isset($_GET['gate'])) $wait($_GET['gate']);
if (isset($_GET['reset'])) opcache_reset();
if (isset($_GET['sleep'])) usleep(1500000);
if (isset($_GET['etag'])) header('ETag: "new"');
$ini = [];
foreach (explode(',', $_GET['ini'] ?? '') as $name) $ini[$name] = ini_get($name);
echo json_encode([
  'pid' => getmypid(),
  'parent' => (int) explode(' ', preg_replace('/^.*\\) /', '', @file_get_contents('/proc/self/stat') ?: '0 0'))[1],
  'ini' => $ini,
  'hex' => bin2hex(ini_get('user_agent')),
  'env' => getenv('FROM_OUTSIDE'),
  'files' => [php_ini_loaded_file(), trim(array_slice(explode(',', php_ini_scanned_files()), -1)[0])],
  'resets' => function_exists('opcache_get_status') ? opcache_get_status(false)['opcache_statistics']['manual_restarts'] : -1,
]);
if (isset($_GET['after'])) { fastcgi_finish_request(); $wait($_GET['after']); }`;

const host = (name, lines) => `<VirtualHost *>\nServerName ${name}\n${lines}\n</VirtualHost>\n`;
const quoted = (text) => `"${text.replace(/["\\]/g, '\\$&')}"`;
const SYNTAX = [...'\'"\\$;=[]{}|~!(# \t\r\xff', '\\"', '$ {', 'E_ALL', '[PATH=/]', 'a'];
const TEXTS = fc.sample(fc.array(fc.constantFrom(...SYNTAX), { minLength: 1, maxLength: 8 }), { seed: 14, numRuns: 6 });

for (const { name, path, options } of PROGRAMS) {
  t.test(`mod_php's scripts in ${name}`, options, async (t) => {
    const site = await startSite(t, {
      conf: `${LOAD_PHP}LoadModule env_module x
PHPProgram ${path}
PHPIniDir ini
FcgidIOTimeout 1
FcgidBusyTimeout 1
FcgidErrorScanInterval 1
${host('main.test', '')}
${host('locked.test', 'php_admin_value precision 5\nphp_admin_flag log_errors on')}
${host('confined.test', 'php_value open_basedir @ROOT@/www\nphp_value session.save_path @ROOT@/logs')}
${host('stuck.test', 'PHPBusyTimeout 2')}
${host('off.test', 'php_admin_flag engine off')}`,
      files: {
        'ini/php.ini': 'precision = 11\nopen_basedir = @ROOT@:/proc\ndisplay_errors = Off\nsession.save_path = /tmp\n',
        'www/a.php': PAGE,
        'www/own/a.php': PAGE,
        'www/own/.htaccess': 'php_value precision 3\nphp_flag engine on\n',
        'www/edited/a.php': PAGE,
      },
      env: { FROM_OUTSIDE: 'a $b; "c' },
    });
    const get = (path, host = 'main.test', headers = {}) => site.get(path, { headers: { host, ...headers } });
    const ask = async (...args) => (await get(...args)).json;
    const begun = (gate) => site.read(`logs/${gate}`).split('\n').filter(Boolean).map(Number);
    const open = (gate) => site.write({ [`logs/${gate}.open`]: '' });
    const first = await ask('/a.php?ini=precision');

    await t.test("PHPIniDir and the server's environment reach the script", async (t) => {
      t.equal(first.ini.precision, '11');
      t.equal(first.files[0], site.path('ini/php.ini'));
      t.equal(first.env, 'a $b; "c');
    });

    await t.test('the children of one PHP serve a burst side by side, from one cache', async (t) => {
      const answers = Array.from({ length: 12 }, () => ask('/a.php?gate=burst'));
      await until(() => begun('burst').length === 12, 'twelve requests at once');
      open('burst');
      t.same([...new Set((await Promise.all(answers)).map(({ parent }) => parent))], [first.parent]);
      if (first.resets < 0) return;
      await ask('/a.php?reset');
      await until(async () => (await ask('/a.php')).resets === 1, 'the reset');
      t.equal((await ask('/a.php', 'locked.test')).resets, 0, 'another host has a cache of its own');
    });

    await t.test('an idle child waits for the next request, and does not exit', async (t) => {
      const pids = new Set();
      for (let count = 0; count < 60; count++) pids.add((await site.get('/a.php')).json.pid);
      t.same(
        [...pids].filter((one) => !isAlive(one)),
        [],
      );
    });

    await t.test('values never pass to the next request, whichever child takes it', async (t) => {
      const paths = Array.from({ length: 40 }, (_, at) => `${at % 2 ? '/own' : ''}/a.php?ini=precision`);
      const answers = await Promise.all(paths.map((path) => ask(path)));
      t.same(
        answers.map(({ ini }) => ini.precision),
        paths.map((_, at) => (at % 2 ? '3' : '11')),
      );
      if (name === 'php-fpm') t.equal(answers[1].parent, first.parent, 'and the site keeps one cache');
    });

    await t.test('neither a client nor SetEnv can pass settings', async (t) => {
      const lines = ['PHP_VALUE', 'PHP_ADMIN_VALUE'].map((name) => `SetEnv ${name} "precision=2"\n`);
      site.write({ 'www/edited/.htaccess': `${lines.join('')}php_value user_ini.filename x\n` });
      for (const [host, precision] of Object.entries({ 'main.test': '11', 'locked.test': '5' })) {
        const { ini } = await ask('/edited/a.php?ini=precision', host, { 'php-value': 'precision=2' });
        t.equal(ini.precision, precision, host);
      }
    });

    await t.test('.htaccess can only narrow open_basedir, and the server config is not held to it', async (t) => {
      site.write({ 'www/edited/.htaccess': 'php_value open_basedir /\nphp_value session.save_path /etc\n' });
      const query = '?ini=open_basedir,session.save_path';
      t.same((await ask(`/edited/a.php${query}`)).ini, {
        open_basedir: `${site.root}:/proc`,
        'session.save_path': '/tmp',
      });
      t.same((await ask(`/a.php${query}`, 'confined.test')).ini, {
        open_basedir: site.path('www'),
        'session.save_path': site.path('logs'),
      });
    });

    await t.test('any value is text, and no name spoils the lines after it', async (t) => {
      for (const text of ['a\\', "''", '${HOME', ...TEXTS.map((parts) => parts.join(''))]) {
        const lines = `php_value null 1\nphp_value "a[=" 1\nphp_value user_agent ${quoted(text)}\nphp_value precision 4\n`;
        site.write({ 'www/edited/.htaccess': Buffer.from(lines, 'latin1') });
        const { hex, ini } = await ask('/edited/a.php?ini=precision');
        t.same([Buffer.from(hex, 'hex').toString('latin1'), ini.precision], [text, '4'], JSON.stringify(text));
      }
    });

    await t.test('too many values are refused', async (t) => {
      const lines = Array.from({ length: 20 }, (_, at) => `php_value name${at} ${'x'.repeat(4000)}\n`);
      site.write({ 'www/edited/.htaccess': lines.join('') });
      t.equal((await get('/edited/a.php')).status, 500);
      await site.logged(/lines take more than 65536 bytes/);
    });

    await t.test('with the engine off a script is neither run nor sent, whatever .htaccess says', async (t) => {
      const { status, text } = await get('/own/a.php', 'off.test');
      t.equal(status, 403);
      t.notMatch(text, 'getmypid');
    });

    await t.test("neither mod_fcgid's timeouts nor the server's conditions judge a script", async (t) => {
      t.equal((await get('/a.php?sleep&etag', 'main.test', { 'if-match': '"old"' })).status, 200);
    });

    await t.test('PHPBusyTimeout ends a stuck child alone', async (t) => {
      const { parent } = await ask('/a.php', 'stuck.test');
      t.equal((await get('/a.php?gate=never', 'stuck.test')).status, 504);
      await until(() => !isAlive(begun('never')[0]), 'the stuck child to end');
      t.equal((await ask('/a.php', 'stuck.test')).parent, parent);
    });

    if (name === 'php-fpm') {
      await t.test('work after fastcgi_finish_request holds up no request, and outlasts a reload', async (t) => {
        const { pid } = await ask('/a.php?after=job');
        t.not((await ask('/a.php')).pid, pid);
        await site.reload();
        t.not((await ask('/a.php')).parent, first.parent);
        t.ok(isAlive(pid));
        open('job');
        await until(() => !isAlive(first.parent), 'the old PHP to end');
      });
    }

    await t.test('stopping leaves no process and no generated file', async (t) => {
      const { pid, files } = await ask('/own/a.php');
      t.ok(existsSync(files[1]));
      t.equal(await site.stop(), 0);
      t.notOk(isAlive(pid));
      t.notOk(existsSync(dirname(dirname(files[1]))));
    });
  });
}

for (const { name, path, options } of PROGRAMS) {
  t.test(`many sets of values take turns in ${name}, whatever the spawn score`, options, async (t) => {
    const digits = [1, 2, 3, 4, 5, 6, 7, 8];
    const sections = digits.map((digit) => `<Files ${digit}.php>\nphp_admin_value precision ${digit}\n</Files>\n`);
    const site = await startSite(t, {
      conf: `${LOAD_PHP}PHPProgram ${path}\nFcgidMaxProcesses 3\nFcgidSpawnScoreUpLimit 1\nFcgidTimeScore 0\n${sections.join('')}`,
      files: Object.fromEntries(digits.map((digit) => [`www/${digit}.php`, '<?php echo ini_get("precision");'])),
    });
    const answers = await Promise.all(digits.map((digit) => site.get(`/${digit}.php`)));
    t.same(
      answers.map(({ text }) => Number(text)),
      digits,
    );
    t.ok(site.applications().length <= 3);
  });
}

for (const { name, path, options } of PROGRAMS) {
  t.test(
    `${name} comes before an Action for the same handler or type, unless its engine is off`,
    options,
    async (t) => {
      const site = await startSite(t, {
        conf: `${LOAD_PHP}LoadModule actions_module x
PHPProgram ${path}
AddType application/x-httpd-php .typed
Action application/x-httpd-php /action.php
<Files off.php>\nphp_flag engine off\n</Files>`,
        files: {
          ...Object.fromEntries(['on.php', 'on.typed', 'off.php'].map((file) => [`www/${file}`, '<?php echo "PHP";'])),
          'www/action.php': 'Action',
        },
      });
      const answers = await Promise.all(['/on.php', '/on.typed', '/off.php'].map((path) => site.get(path)));
      t.same(
        answers.map(({ text }) => text),
        ['PHP', 'PHP', 'Action'],
      );
    },
  );
}
