import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import t from 'tap';
import { debian, needs } from '../support/requirements.js';
import { Site } from '../support/site.js';

const PAGE = `<?php header('Content-Type: application/json');
echo json_encode($_SERVER + ['length' => strlen(file_get_contents('php://input'))]);`;

const pool = (name, listen) =>
  `[${name}]\nlisten = ${listen}\nlisten.mode = 0666\nuser = nobody\ngroup = nogroup\npm = static\npm.max_children = 2\n`;

const recipe = (extension, options) => `AddHandler ${extension}-fcgi .${extension}
Action ${extension}-fcgi /${extension}-fcgi
Alias /${extension}-fcgi @ROOT@/bin/${extension}-fcgi
FastCgiExternalServer @ROOT@/bin/${extension}-fcgi ${options}`;

t.test('Action and Alias lead to php-fpm', needs(debian('php-fpm', 'ls /usr/sbin/php-fpm*')), async (t) => {
  const site = await Site.create(t, {
    conf: `DirectoryIndex index.php
${recipe('php', '-socket fpm.sock -pass-header Authorization')}
FastCgiIpcDir run
${recipe('phar', '-host 127.0.0.1:@PORT2@ -idle-timeout 1')}
${recipe('phtml', '-socket /no/such.sock')}
FastCgiExternalServer www/whole -socket fpm.sock
<Files closed.php>\nRequire all denied\n</Files>`,
    files: {
      'fpm.conf': `error_log = @ROOT@/logs/fpm.log\n${pool('unix', '@ROOT@/run/fpm.sock')}${pool('tcp', '127.0.0.1:@PORT2@')}`,
      ...Object.fromEntries(
        ['index.php', 'a b.php', 'closed.php', 'tcp.phar', 'dead.phtml', 'whole/a.phar'].map((name) => [
          `www/${name}`,
          PAGE,
        ]),
      ),
      'www/slow.phar': '<?php sleep(20);',
      'www/wholesale.txt': 'static',
    },
  });
  const program = readdirSync('/usr/sbin').find((name) => name.startsWith('php-fpm'));
  const fpm = spawn(`/usr/sbin/${program}`, ['-n', '-F', '-y', site.path('fpm.conf')], { stdio: 'ignore' });
  t.teardown(() => fpm.kill() && once(fpm, 'exit'));
  await Promise.all([site.start(), site.logged(/ready to handle/, 'logs/fpm.log')]);
  const seen = async (path, options) => (await site.get(path, options)).json;

  t.match(await seen('/', { auth: 'a:b' }), { SCRIPT_FILENAME: site.path('www/index.php'), PHP_AUTH_USER: 'a' });
  t.match(await seen('/a%20b.php/c?d'), { SCRIPT_NAME: '/a b.php', PATH_INFO: '/c', QUERY_STRING: 'd' });
  t.match(await seen('/index.php', { method: 'PUT', body: Buffer.alloc(1_000_000) }), { length: 1_000_000 });
  t.match(await seen('/tcp.phar', { auth: 'a:b' }), { SCRIPT_NAME: '/tcp.phar', PHP_AUTH_USER: undefined });
  t.match(await seen('/whole/a.phar'), { SCRIPT_NAME: '/whole/a.phar', REDIRECT_URL: undefined });
  t.equal((await site.get('/wholesale.txt')).text, 'static', 'a path stands only for what is below it');
  t.same([await site.status('/absent.php'), await site.status('/closed.php')], [404, 403]);
  t.equal(await site.status('/dead.phtml'), 500);
  await site.logged(/at \/no\/such.sock cannot be reached: ENOENT/);
  t.equal(await site.status('/slow.phar'), 500);
  await site.logged(/silent for longer than -idle-timeout 1 \(\S+httpd.conf:\d+\)/);
  t.match(site.cli('--audit').stdout, /^Ready/m);
});
