import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { freePort, rawConnection, until } from '../support/client.js';
import { childrenOf, commandOf } from '../support/processes.js';
import { CLI } from '../support/site.js';

const IS_ROOT = process.getuid() === 0;

export const loadModules = (...names) =>
  names.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n');

/** One file for fcgidd and Apache, each with its own PORT, TLS_PORT and NAME in the environment. Nothing in it is tuned. */
export const SHARED_CONFIG = `ServerRoot @ROOT@
ServerName main.test
Listen 127.0.0.1:\${PORT}
PidFile run/\${NAME}.pid
ErrorLog logs/\${NAME}.log
${IS_ROOT ? 'User www-data\nGroup www-data' : ''}
${loadModules('mpm_event', 'authz_core', 'alias', 'dir', 'mime', 'rewrite', 'fcgid')}
LogFormat "%h %l %u %t \\"%r\\" %>s %b \\"%{Referer}i\\" \\"%{User-Agent}i\\"" combined
CustomLog logs/\${NAME}.access combined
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

const nginxConfig = (name, workers, http) => `daemon off;
worker_processes ${workers};
${IS_ROOT ? 'user www-data;' : ''}
pid @ROOT@/run/${name}.pid;
error_log @ROOT@/logs/${name}.log;
events { worker_connections 4096; }
http {
  ${['client_body', 'fastcgi', 'proxy', 'scgi', 'uwsgi'].map((kind) => `${kind}_temp_path @ROOT@/run/nginx-${kind};`).join(' ')}
  ${http}
}`;

const nginxSite = (port, { http = '', server = '', keepsPhp = true } = {}) => `include /etc/nginx/mime.types;
  access_log @ROOT@/logs/nginx.access;
  sendfile on;
  tcp_nopush on;
  ${http}
  upstream php { server unix:@ROOT@/run/fpm.sock; keepalive 8; }
  server {
    listen 127.0.0.1:${port};
    root @ROOT@/www;
    ${server}
    location /blog/ { try_files $uri $uri/ /blog/index.php; }
    location ~ \\.php$ {
      include /etc/nginx/fastcgi.conf;
      fastcgi_keep_conn ${keepsPhp ? 'on' : 'off'};
      fastcgi_pass php;
    }
  }`;

const BACKEND_SITE = `access_log off;
  keepalive_requests 1000000;
  server { listen 127.0.0.1:@PORT2@; default_type application/json; return 200 "[1]"; }`;

/** Every kept connection ties up a child, so there must be more children than nginx keeps. */
const fpmConfig = (children) => `[global]
error_log = @ROOT@/logs/fpm.log
[www]
${IS_ROOT ? 'user = www-data' : ''}
listen = @ROOT@/run/fpm.sock
listen.mode = 0666
pm = static
pm.max_children = ${children}
`;

async function launch(name, port, commands, env = {}) {
  const children = commands.map(([program, ...args]) =>
    spawn(program, args, { env: { ...process.env, ...env }, detached: true, stdio: ['ignore', 'ignore', 'inherit'] }),
  );
  const exits = children.map((child) => once(child, 'exit'));
  const accepts = () => {
    if (children.some(({ exitCode }) => exitCode !== null)) throw new Error(`${name} did not start`);
    return rawConnection(port).then(
      ({ socket }) => socket.destroy(),
      () => false,
    );
  };
  await until(accepts, `${name} to listen`, 120_000);
  const { pid } = children[0];
  return {
    name,
    port,
    pid,
    pids: children.map((child) => child.pid),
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
  const [port, tlsPort] = [await freePort(), await freePort()];
  const env = { PORT: port, TLS_PORT: tlsPort, NAME: `${name}-${port}` };
  const server = await launch(name, port, [[...command, '-f', site.path(file), '-DFOREGROUND']], env);
  return { ...server, tlsPort, accessLog: site.path(`logs/${env.NAME}.access`) };
}

export const startFcgidd = (site, file = 'httpd.conf') =>
  launchOnSharedConfig('fcgidd', [process.execPath, CLI], site, file);

export const startApache = (site, file = 'httpd.conf') =>
  launchOnSharedConfig('Apache', ['/usr/sbin/apache2'], site, file);

const nginxCommand = (site, name) => [
  '/usr/sbin/nginx',
  '-c',
  site.path(`${name}.conf`),
  '-e',
  site.path(`logs/${name}.log`),
];

async function startNginx(site, { moreForNginx, children = 32 } = {}) {
  const [port, tlsPort] = [await freePort(), await freePort()];
  const fpm = readdirSync('/usr/sbin').find((name) => name.startsWith('php-fpm'));
  site.write({
    'nginx.conf': nginxConfig('nginx', 'auto', nginxSite(port, moreForNginx?.(tlsPort))),
    'fpm.conf': fpmConfig(children),
  });
  const server = await launch('nginx', port, [
    nginxCommand(site, 'nginx'),
    [`/usr/sbin/${fpm}`, '--nodaemonize', '--fpm-config', site.path('fpm.conf')],
  ]);
  await until(() => readdirSync(site.path('run')).includes('fpm.sock'));
  return { ...server, tlsPort, accessLog: site.path('logs/nginx.access') };
}

/** What the reverse proxies forward to, on the site's second port. */
export function startBackend(site) {
  site.write({ 'backend.conf': nginxConfig('backend', 1, BACKEND_SITE) });
  return launch('the backend', site.port2, [nginxCommand(site, 'backend')]);
}

/** Each takes the site and the workload. */
export const CONTESTANTS = {
  fcgidd: (site) => startFcgidd(site),
  apache: (site) => startApache(site),
  nginx: startNginx,
};
