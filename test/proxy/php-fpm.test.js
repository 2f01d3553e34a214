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

t.test('php-fpm', needs(debian('php-fpm', 'ls /usr/sbin/php-fpm*')), async (t) => {
  const site = await Site.create(t, {
    conf: `DirectoryIndex index.php
SetEnvIfNoCase ^Authorization$ "(.+)" HTTP_AUTHORIZATION=$1
<FilesMatch "\\.php$">\nSetHandler "proxy:unix:@ROOT@/run/fpm.sock|fcgi://localhost"\n</FilesMatch>
<Proxy "unix:@ROOT@/run/fpm.sock|fcgi://hasty">\nProxySet timeout=200ms\n</Proxy>
<Files slow.php>\nSetHandler proxy:fcgi://hasty\n</Files>
<Files tcp.php>\nSetHandler proxy:fcgi://127.0.0.1:@PORT2@\n</Files>
<Files dead.php>\nSetHandler "proxy:unix:@ROOT@/run/absent|fcgi://localhost"\n</Files>
ProxyPassMatch ^/passed/(.*\\.php(/.*)?)$ fcgi://127.0.0.1:@PORT2@@ROOT@/www/$1
<Location /tuned>
  ProxyFCGISetEnvIf "reqenv('SCRIPT_NAME') =~ m#^/(\\w+)#" AREA "$1-%{REQUEST_METHOD}"
  ProxyFCGISetEnvIf true !SERVER_ADMIN
  ProxyErrorOverride On
  ErrorDocument 404 "our page"
</Location>`,
    files: {
      'fpm.conf': `error_log = @ROOT@/logs/fpm.log\n${pool('unix', '@ROOT@/run/fpm.sock')}${pool('tcp', '127.0.0.1:@PORT2@')}`,
      ...Object.fromEntries(['index', 'tcp', 'dead', 'a b', 'tuned/index'].map((name) => [`www/${name}.php`, PAGE])),
      'www/slow.php': '<?php sleep(5);',
      'www/large.php': '<?php error_log("a remark"); echo str_repeat("x", 5000000);',
    },
  });
  const program = readdirSync('/usr/sbin').find((name) => name.startsWith('php-fpm'));
  const fpm = spawn(`/usr/sbin/${program}`, ['-n', '-F', '-y', site.path('fpm.conf')], { stdio: 'ignore' });
  t.teardown(() => fpm.kill() && once(fpm, 'exit'));
  await Promise.all([site.start(), site.logged(/ready to handle/, 'logs/fpm.log')]);
  const seen = async (path, options) => (await site.get(path, options)).json;

  t.match(await seen('/', { auth: 'a:b' }), { SCRIPT_FILENAME: site.path('www/index.php'), PHP_AUTH_USER: 'a' });
  t.match(await seen('/a%20b.php/c%20d?e'), { SCRIPT_NAME: '/a b.php', PATH_INFO: '/c d', QUERY_STRING: 'e' });
  t.match(await seen('/tcp.php', { method: 'PUT', body: Buffer.alloc(1_000_000) }), { length: 1_000_000 });
  t.match(await seen('/passed/index.php/more'), { SCRIPT_FILENAME: site.path('www/index.php'), PATH_INFO: '/more' });
  t.match(await seen('/tuned/index.php'), { AREA: 'tuned-GET', SERVER_ADMIN: undefined });
  t.equal((await site.get('/large.php')).bytes.length, 5_000_000);
  await site.logged(/says: .*a remark/);
  t.match(await site.get('/absent.php'), { status: 404, text: 'File not found' });
  t.match(await site.get('/tuned/absent.php'), { status: 404, text: 'our page' });
  t.equal(await site.status('/index.php%3F.php'), 403);
  t.equal(await site.status('/dead.php'), 503);
  t.equal(await site.status('/slow.php'), 504);
});
