// Debian's WordPress, not yet installed, with a MariaDB of its own that has a socket and no port.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { until } from '../support/client.js';
import { debian } from '../support/requirements.js';
import { copyFiles, DebianTree, giveToServer } from './debian-tree.js';

/** For `needs`. */
export const WORDPRESS = [
  'php',
  'apache',
  debian(
    'wordpress wordpress-theme-twentytwentythree',
    'test -d /usr/share/wordpress/wp-content/themes/twentytwentythree',
  ),
  debian('mariadb-server', 'test -x /usr/sbin/mariadbd'),
];

/** Resolves to a function that stops it. */
export async function startDatabase(root) {
  const directory = join(root, 'database');
  fs.mkdirSync(directory);
  giveToServer(directory);
  const user = process.getuid() === 0 ? ['--user=www-data'] : [];
  const common = ['--no-defaults', `--datadir=${directory}/data`, '--innodb-log-file-size=4M', ...user];
  execFileSync('mariadb-install-db', [...common, '--skip-test-db', '--skip-name-resolve'], { stdio: 'pipe' });
  const setUp = `CREATE DATABASE IF NOT EXISTS wordpress;
GRANT ALL ON wordpress.* TO wordpress@localhost IDENTIFIED BY 'wordpress';\n`;
  fs.writeFileSync(join(directory, 'set-up.sql'), setUp);
  const socket = `--socket=${directory}/socket`;
  const own = [socket, '--skip-networking', `--init-file=${directory}/set-up.sql`, `--pid-file=${directory}/pid`];
  const server = spawn('/usr/sbin/mariadbd', [...common, ...own], { stdio: ['ignore', 'ignore', 'pipe'] });
  const exited = once(server, 'exit');
  let output = '';
  server.stderr.on('data', (text) => {
    output += text;
  });
  const stop = () => server.kill() && exited;
  try {
    await until(
      () => output.includes('ready for connections'),
      () => `MariaDB: ${output}`,
    );
  } catch (error) {
    await stop();
    throw error;
  }
  return stop;
}

/** Puts WordPress in www/html, with no .htaccess. It sends no mail. */
export function copyWordPress(root, moreConstants = {}) {
  const home = join(root, 'www/html');
  copyFiles('/usr/share/wordpress', home, (path) => !/\/(\.htaccess|languages)$/.test(path));
  const constants = {
    DB_NAME: 'wordpress',
    DB_USER: 'wordpress',
    DB_PASSWORD: 'wordpress',
    DB_HOST: `localhost:${root}/database/socket`,
    WP_HTTP_BLOCK_EXTERNAL: true,
    DISABLE_WP_CRON: true,
    AUTOMATIC_UPDATER_DISABLED: true,
    ...moreConstants,
  };
  const lines = Object.entries(constants).map(([name, value]) => `define('${name}', ${JSON.stringify(value)});\n`);
  const start =
    "function wp_mail() { return true; }\n$table_prefix = 'wp_';\nrequire_once ABSPATH . 'wp-settings.php';\n";
  const base = "defined('ABSPATH') || define('ABSPATH', __DIR__ . '/');\n";
  fs.writeFileSync(join(home, 'wp-config.php'), `<?php\n${lines.join('')}${base}${start}`);
  giveToServer(home);
}

/** Puts WordPress in the default site of a `DebianTree` that cannot run PHP yet, and gives the tree. */
export function createWordPressSite(root, port) {
  const tree = new DebianTree(root, port);
  copyWordPress(root);
  tree.enable('mods', 'rewrite');
  tree.addConf('wordpress', `<Directory ${root}/www/html>\n  AllowOverride All\n</Directory>\n`);
  return tree;
}
