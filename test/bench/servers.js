import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { freePort, rawConnection, until } from '../support/client.js';
import { childrenOf, commandOf } from '../support/processes.js';
import { CLI } from '../support/site.js';

const IS_ROOT = process.getuid() === 0;
const MODULES = ['mpm_event', 'authz_core', 'alias', 'dir', 'mime', 'rewrite', 'fcgid'];

/** One file for fcgidd and Apache, each with its own PORT and NAME in the environment. Nothing in it is tuned. */
export const SHARED_CONFIG = `ServerRoot @ROOT@
ServerName main.test
Listen 127.0.0.1:\${PORT}
PidFile run/\${NAME}.pid
ErrorLog logs/\${NAME}.log
${IS_ROOT ? 'User www-data\nGroup www-data' : ''}
${MODULES.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
TypesConfig /etc/mime.types
FcgidIPCDir run/\${NAME}-sockets
FcgidProcessTableFile run/\${NAME}-table
DocumentRoot @ROOT@/www
DirectoryIndex index.php
AddHandler fcgid-script .php
FcgidWrapper @ROOT@/bin/php .php
<Directory />
  Options FollowSymLinks ExecCGI
  AllowOverride None
  Require all granted
</Directory>
<Directory @ROOT@/www/blog>
  AllowOverride All
</Directory>
`;

const nginxConfig = (port) => `daemon off;
worker_processes auto;
${IS_ROOT ? 'user www-data;' : ''}
pid @ROOT@/run/nginx.pid;
error_log @ROOT@/logs/nginx.log;
events {}
http {
  include /etc/nginx/mime.types;
  access_log off;
  sendfile on;
  tcp_nopush on;
  ${['client_body', 'fastcgi', 'proxy', 'scgi', 'uwsgi'].map((kind) => `${kind}_temp_path @ROOT@/run/nginx-${kind};`).join(' ')}
  upstream php { server unix:@ROOT@/run/fpm.sock; keepalive 8; }
  server {
    listen 127.0.0.1:${port};
    root @ROOT@/www;
    location /blog/ { try_files $uri $uri/ /blog/index.php; }
    location ~ \\.php$ {
      include /etc/nginx/fastcgi.conf;
      fastcgi_keep_conn on;
      fastcgi_pass php;
    }
  }
}`;

/** Every kept connection ties up a child, so there must be more children than nginx keeps. */
const FPM_CONFIG = `[global]
error_log = @ROOT@/logs/fpm.log
[www]
${IS_ROOT ? 'user = www-data' : ''}
listen = @ROOT@/run/fpm.sock
listen.mode = 0666
pm = static
pm.max_children = 32
`;

async function launch(name, port, commands, env = {}) {
  const children = commands.map(([program, ...args]) =>
    spawn(program, args, { env: { ...process.env, ...env }, detached: true, stdio: 'ignore' }),
  );
  const exits = children.map((child) => once(child, 'exit'));
  const accepts = () =>
    rawConnection(port).then(
      ({ socket }) => socket.destroy(),
      () => false,
    );
  await until(accepts, `${name} to listen`, 120_000);
  const { pid } = children[0];
  return {
    name,
    port,
    pid,
    /** Without PHP. */
    ownProcesses: () => [pid, ...childrenOf(pid).filter((child) => !commandOf(child).includes('php'))],
    workers: () => childrenOf(pid).filter((child) => commandOf(child).includes('worker/main.js')),
    async stop() {
      for (const child of children) child.kill('SIGTERM');
      await Promise.all(exits);
    },
  };
}

async function launchOnSharedConfig(name, command, site, file) {
  const port = await freePort();
  return launch(name, port, [[...command, '-f', site.path(file), '-DFOREGROUND']], {
    PORT: port,
    NAME: `${name}-${port}`,
  });
}

export const startFcgidd = (site, file = 'httpd.conf') =>
  launchOnSharedConfig('fcgidd', [process.execPath, CLI], site, file);
export const startApache = (site) => launchOnSharedConfig('Apache', ['/usr/sbin/apache2'], site, 'httpd.conf');

export async function startNginx(site) {
  const port = await freePort();
  const fpm = readdirSync('/usr/sbin').find((name) => name.startsWith('php-fpm'));
  site.write({
    'nginx.conf': nginxConfig(port),
    'fpm.conf': FPM_CONFIG,
  });
  const server = await launch('nginx', port, [
    ['/usr/sbin/nginx', '-c', site.path('nginx.conf'), '-e', site.path('logs/nginx.log')],
    [`/usr/sbin/${fpm}`, '--nodaemonize', '--fpm-config', site.path('fpm.conf')],
  ]);
  await until(() => readdirSync(site.path('run')).includes('fpm.sock'));
  return server;
}

export const CONTESTANTS = [startFcgidd, startApache, startNginx];
