// A copy of Debian's /etc/apache2 that listens on loopback and writes only under its own root. Apache can run it too.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';

/** What a new apache2 and libapache2-mod-fcgid have enabled, whatever has been done on this machine since. */
const STOCK = {
  mods: `access_compat alias auth_basic authn_core authn_file authz_core authz_host authz_user autoindex deflate dir env
    fcgid filter mime mpm_event negotiation reqtimeout setenvif status`.split(/\s+/),
  conf: ['charset', 'localized-error-pages', 'other-vhosts-access-log', 'security', 'serve-cgi-bin'],
  sites: ['000-default'],
};

const UNPACKED = '/usr/local/share/fcgidd-tests/mod_php';

/** The files that Debian's package of mod_php has for mods-available. */
export const MOD_PHP = {
  directory: UNPACKED,
  requirement: [() => fs.existsSync(UNPACKED), 'run test/parity/unpack-modules as root'],
};

export function editFile(file, change) {
  fs.writeFileSync(file, change(fs.readFileSync(file, 'utf8')));
}

/** Follows links, since Debian's lead out of the package. */
export function copyFiles(from, to, filter = () => true) {
  if (!filter(from)) return;
  if (!fs.statSync(from).isDirectory()) return fs.copyFileSync(from, to);
  fs.mkdirSync(to, { recursive: true });
  for (const name of fs.readdirSync(from)) copyFiles(join(from, name), join(to, name), filter);
}

/** Lets the applications write there. Without root they run as the owner anyway. */
export function giveToServer(path) {
  if (process.getuid() === 0) execFileSync('chown', ['-R', 'www-data:www-data', path]);
}

export class DebianTree {
  /** `root` exists and is open to all. It gets the config in `name`, and www/, logs/ and (from the server) run/. */
  constructor(root, port, name = 'apache2') {
    this.root = root;
    this.port = port;
    this.directory = join(root, name);
    this.configFile = join(this.directory, 'apache2.conf');
    copyFiles('/etc/apache2', this.directory, (path) => !/-enabled\/./.test(path));
    for (const [kind, names] of Object.entries(STOCK)) this.enable(kind, ...names);
    for (const directory of ['www/html', 'logs']) fs.mkdirSync(join(root, directory), { recursive: true });
    const moved = (text) => text.replaceAll('/var/www', `${root}/www`);
    this.edit('apache2.conf', (text) => `${moved(text)}\nServerName localhost\n`);
    this.edit('ports.conf', (text) =>
      text.replace(/^Listen 80$/m, `Listen 127.0.0.1:${port}`).replace(/Listen 443/g, ''),
    );
    this.edit('sites-available/000-default.conf', (text) => moved(text).replace('*:80', `*:${port}`));
    this.edit('envvars', (text) =>
      text.replace(/\/var\/(run|lock)\//g, `${root}/$1/`).replaceAll('/var/log/apache2', `${root}/logs`),
    );
  }

  edit(relative, change) {
    editFile(join(this.directory, relative), change);
  }

  /** As a2enmod, a2enconf and a2ensite do, for a `kind` of mods, conf or sites. */
  enable(kind, ...names) {
    for (const file of names.flatMap((name) => [`${name}.load`, `${name}.conf`])) {
      if (fs.existsSync(join(this.directory, `${kind}-available`, file)))
        fs.symlinkSync(`../${kind}-available/${file}`, join(this.directory, `${kind}-enabled`, file));
    }
  }

  addConf(name, text) {
    fs.writeFileSync(join(this.directory, `conf-available/${name}.conf`), text);
    this.enable('conf', name);
  }

  /** As installing mod_php leaves a new Apache, which has no mod_fcgid. */
  addModPhp() {
    copyFiles(MOD_PHP.directory, join(this.directory, 'mods-available'));
    for (const file of ['mpm_event', 'fcgid'].flatMap((name) => [`${name}.load`, `${name}.conf`]))
      fs.rmSync(join(this.directory, 'mods-enabled', file));
    const load = fs.readdirSync(MOD_PHP.directory).find((name) => name.endsWith('.load'));
    this.enable('mods', 'mpm_prefork', load.replace(/\.load$/, ''));
  }

  /** Runs every .php file through php-cgi. It sends no mail, and keeps its sessions under the root. */
  addPhp() {
    const { root } = this;
    for (const directory of ['bin', 'sessions']) fs.mkdirSync(join(root, directory), { recursive: true });
    giveToServer(join(root, 'sessions'));
    const settings = `-d session.save_path=${root}/sessions -d sendmail_path=/bin/true`;
    fs.writeFileSync(join(root, 'bin/php-wrapper'), `#!/bin/sh\nexec /usr/bin/php-cgi ${settings}\n`, { mode: 0o755 });
    this.addConf(
      'php-fcgid',
      `FcgidIPCDir \${APACHE_RUN_DIR}/fcgid
FcgidProcessTableFile \${APACHE_RUN_DIR}/fcgid_shm
FcgidInitialEnv PHP_FCGI_MAX_REQUESTS 10000
FcgidMaxRequestsPerProcess 10000
FcgidMaxRequestLen 16777216
FcgidIOTimeout 120
<FilesMatch "\\.php$">
  SetHandler fcgid-script
  Options +ExecCGI
</FilesMatch>
FcgidWrapper ${root}/bin/php-wrapper .php
`,
    );
  }
}
