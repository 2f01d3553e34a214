// Debian's stock Apache on a test machine, with mod_php, a FastCGI site and a certificate.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PROJECT, WITHOUT_LOADERS } from '../support/site.js';
import { Machine } from './machine/index.js';

const ARCHITECTURE = { x64: 'amd64', arm64: 'arm64' }[process.arch];

/** Ours, and those of Debian's that must not be installed here or are to be upgraded there. Gives their directory. */
export function gatherPackages(t) {
  const directory = fs.mkdtempSync(join(tmpdir(), 'fcgidd-debs-'));
  t.teardown(() => fs.rmSync(directory, { recursive: true }));
  const build = [join(PROJECT, 'build/deb.js'), '--architecture', ARCHITECTURE, '--quick'];
  const built = execFileSync('env', [...WITHOUT_LOADERS, process.execPath, ...build, '--output', directory]);
  fs.renameSync(String(built).trim(), join(directory, 'fcgidd.deb'));
  for (const [name, packages] of Object.entries({ php: ['libapache2-mod-php'], apache: ['apache2', 'apache2-bin'] })) {
    fs.mkdirSync(join(directory, name, 'partial'), { recursive: true });
    const only = ['--download-only', '--reinstall', '--no-install-recommends', '-oDebug::NoLocking=1'];
    execFileSync(
      'apt-get',
      ['install', '-qqy', ...only, `-oDir::Cache::archives=${join(directory, name)}`, ...packages],
      { stdio: 'pipe' },
    );
  }
  return directory;
}

const SITES = {
  '/var/www/blog/index.php': '<?php echo "blog ", 6 * 7, " ", ini_get("upload_max_filesize");',
  '/var/www/blog/.htaccess': 'php_value upload_max_filesize 7M\n',
  '/etc/apache2/sites-available/blog.conf': `<VirtualHost *:80>
  ServerName blog.test
  DocumentRoot /var/www/blog
  <Directory /var/www/blog>
    AllowOverride All
  </Directory>
</VirtualHost>
`,
  '/var/www/shop/index.fcgi': `#!/usr/bin/perl
use CGI::Fast;
while (my $query = CGI::Fast->new) {
  print "Content-Type: text/event-stream\\r\\n\\r\\n" and $| = 1 if $query->param('stream');
  while ($query->param('stream')) { print "data: tick\\n\\n"; STDOUT->flush; sleep 1 }
  print "Content-Type: text/plain\\r\\n\\r\\nshop";
}
`,
  '/etc/apache2/sites-available/shop.conf': `<VirtualHost *:80>
  ServerName shop.test
  DocumentRoot /var/www/shop
  DirectoryIndex index.fcgi
  <Directory /var/www/shop>
    Options +ExecCGI
  </Directory>
</VirtualHost>
`,
  '/etc/apache2/sites-available/secure.conf': `<VirtualHost *:443>
  ServerName secure.test
  DocumentRoot /var/www/html
  SSLEngine on
  SSLCertificateFile /etc/ssl/own.pem
  SSLCertificateKeyFile /etc/ssl/own.key
</VirtualHost>
`,
};

/** Resolves to a machine on which Apache serves, with the packages in /tmp/debs. */
export async function debianServer(t, init, packages) {
  const machine = await Machine.boot(t, init);
  machine.copyIn(packages, '/tmp/debs');
  await machine.write(SITES);
  await machine.must(`
    echo '127.0.0.1 blog.test shop.test secure.test new.test' >>/etc/hosts
    rm -f /var/lib/man-db/auto-update /etc/apache2/conf-enabled/dokuwiki.conf /var/log/apache2/*
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=secure.test \\
      -addext subjectAltName=DNS:secure.test,DNS:localhost -keyout /etc/ssl/own.key -out /etc/ssl/own.pem
    dpkg -i /tmp/debs/php/*.deb
    a2enmod ssl fcgid
    a2ensite blog shop secure
    service apache2 restart`);
  await machine.until('curl -fs http://shop.test/');
  return machine;
}

export const PAGES = ['blog 42 7M', 'shop', '200'];

/** What the three sites answer. */
export async function pagesOf(machine) {
  const { stdout } = await machine.run(`
    curl -sL --insecure http://blog.test/; echo
    curl -sL --insecure http://shop.test/; echo
    curl -s --cacert /etc/ssl/own.pem -o /dev/null -w '%{http_code}' https://secure.test/`);
  return stdout.split('\n');
}

/** `Apache` or `fcgidd`, by the program that the pid file names. */
export async function serverOf(machine) {
  const { stdout } = await machine.run('readlink /proc/$(cat /run/apache2/apache2.pid)/exe');
  return { '/usr/sbin/apache2': 'Apache', '/usr/lib/fcgidd/bin/node': 'fcgidd' }[stdout.trim()] ?? stdout;
}

/** All that a switch may touch. */
export function footprintOf(machine) {
  return machine.must(`
    find /usr/sbin/apache2* /etc/apache2 /etc/systemd/system /lib/lsb -printf '%p %y %m %u %l\\n' | sort
    find /usr/sbin/apache2* /etc/apache2 -type f | sort | xargs md5sum
    dpkg-divert --list
    find /var/lib -maxdepth 1 -name fcgidd`);
}
