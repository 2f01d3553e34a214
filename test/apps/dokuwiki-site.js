// Debian's DokuWiki, copied out of /usr/share, /etc and /var so that a test can change it.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { copyFiles, DebianTree, editFile, giveToServer } from './debian-tree.js';

export const ADMIN = { name: 'admin', password: 'a password for tests' };
/** A long page that everybody may read. */
export const SYNTAX_PAGE = '/dokuwiki/doku.php?id=wiki:syntax';

const DATA_DIRECTORIES = 'attic cache index locks log media media_attic media_meta meta pages tmp'.split(' ');

function writeSettings(conf, data) {
  const hash = execFileSync('php', ['-r', 'echo password_hash($argv[1], PASSWORD_BCRYPT);', ADMIN.password]);
  const settings = { title: 'Test wiki', savedir: data, useacl: 1, superuser: '@admin', updatecheck: 0, dnslookups: 0 };
  const lines = Object.entries(settings).map(([name, value]) => `$conf['${name}'] = ${JSON.stringify(value)};\n`);
  fs.writeFileSync(join(conf, 'local.php'), `<?php\n${lines.join('')}`);
  fs.writeFileSync(join(conf, 'users.auth.php'), `${ADMIN.name}:${hash}:Admin:admin@example.com:admin,user\n`);
  fs.writeFileSync(join(conf, 'acl.auth.php'), '* @ALL 1\n* @user 8\n');
}

/**
 * Sets up the wiki at /dokuwiki/ in `root`, an existing directory that is open to all, and starts nothing.
 * Gives the `DebianTree`: run `fcgidd -f tree.configFile`, or Apache with `-d tree.directory` and its envvars.
 */
export function createDokuWikiSite(root, port) {
  const [code, conf, data] = ['code', 'conf', 'data'].map((name) => join(root, 'dokuwiki', name));
  copyFiles('/usr/share/dokuwiki', code);
  copyFiles('/etc/dokuwiki', conf, (path) => !/\/(local|\w+\.auth)\.php$/.test(path));
  for (const name of DATA_DIRECTORIES) fs.mkdirSync(join(data, name), { recursive: true });
  // Only root and www-data can read the pages that come with it.
  for (const name of ['pages/wiki', 'media/wiki']) copyFiles(`/var/lib/dokuwiki/data/${name}`, join(data, name));
  // To show this page, DokuWiki would fetch a news feed from the internet.
  editFile(join(data, 'pages/wiki/syntax.txt'), (text) => text.replace(/^\{\{rss>.*$/gm, ''));
  const moved = (text) =>
    text
      .replaceAll('/usr/share/dokuwiki', code)
      .replaceAll('/etc/dokuwiki', conf)
      .replaceAll('/var/lib/dokuwiki/data', data);
  editFile(join(code, 'inc/preload.php'), moved);
  writeSettings(conf, data);
  giveToServer(data);

  const tree = new DebianTree(root, port);
  tree.addPhp();
  // The package's config counts on apache2.conf, which grants all of /usr/share.
  const granted = `<Directory ${join(root, 'dokuwiki')}>\n  Require all granted\n</Directory>\n`;
  tree.addConf('dokuwiki', granted + moved(fs.readFileSync('/etc/dokuwiki/apache.conf', 'utf8')));
  return tree;
}
