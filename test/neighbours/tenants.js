// What a tenant can put into an .htaccess to make its requests long or endless.

const MEGABYTE = 1024 * 1024;

/** As many lines as fit into the largest .htaccess that is allowed. */
function megabyteOf(lineAt, head = '', tail = '', longestLine = 1000) {
  let text = head;
  for (let at = 0; text.length < MEGABYTE - longestLine; at++) text += `${lineAt(at)}\n`;
  return text + tail;
}

const extensionless = (extension) =>
  `RewriteCond %{REQUEST_FILENAME}.${extension} -F\nRewriteRule ^(.*)$ $1.${extension} [L]\n`;

/** Each is refused. `line` is the one that the log must name. */
export const ENDLESS = {
  index: { htaccess: '# Six times itself\nDirectoryIndex ./ ./ ./ ./ ./ ./\n', path: '', line: '2' },
  'look-ahead': {
    htaccess: `RewriteEngine On\n${['php', 'html', 'htm', 'shtml', 'txt'].map(extensionless).join('')}`,
    path: 'page',
    line: '\\d+',
  },
  rounds: { htaccess: 'RewriteEngine On\nRewriteRule ^ - [N=2000000000]\n', path: 'a.txt', line: '2' },
  'doubled-variable': {
    htaccess: `SetEnvIf Host . v=x\n${'SetEnvIf v ^(.*)$ v=$1$1\n'.repeat(60)}`,
    path: 'a.txt',
    line: '\\d+',
  },
  'doubled-header': {
    htaccess: `Header set X-A x\n${'Header edit X-A ^(.*)$ $1$1\n'.repeat(60)}`,
    path: 'a.txt',
    line: '\\d+',
  },
};

const LAST = 'Header set X-Last reached\n';

/** Each is served, and its last line sets the header X-Last. */
export const LARGE = {
  rules: () => megabyteOf((at) => `RewriteRule ^old-${at}$ /new-${at} [R=301,L]`, 'RewriteEngine On\n', LAST),
  conditions: () =>
    megabyteOf(
      (at) => `RewriteCond %{REMOTE_ADDR} ^10\\.${at}\\. [OR]`,
      'RewriteEngine On\n',
      `RewriteCond a =b\nRewriteRule ^ - [F]\n${LAST}`,
    ),
  setenvif: () => megabyteOf((at) => `SetEnvIf User-Agent ^robot-${at} robot`, '', LAST),
  setenv: () => megabyteOf((at) => `SetEnv v${at} x`, '', LAST),
  headers: () => megabyteOf((at) => `Header set X-${at} x\nHeader unset X-${at - 100}`, '', LAST),
  files: () => megabyteOf((at) => `<Files *>\nSetEnv v${at} x\n</Files>`, '', `<Files *>\n${LAST}</Files>\n`),
  if: () => megabyteOf(() => '<If true>\nHeader set X-A a\n</If>', '', `<If true>\n${LAST}</If>\n`),
  redirects: () => megabyteOf((at) => `RedirectMatch 301 ^/old-${at}$ /new-${at}`, '', LAST),
  'if-file': () => megabyteOf((at) => `SetEnvIf User-Agent ^robot-${at} robot`, '# <IfFile\n', LAST),
  'long-lines': () => megabyteOf(() => `<If "${'true && '.repeat(21_000)}true">\n</If>`, '', LAST, 180_000),
  'blank-lines': () => megabyteOf(() => '', '', LAST),
  require: () =>
    megabyteOf(
      (at) => `Require not ip 10.${at >> 8}.${at & 255}.1`,
      '<RequireAll>\nRequire all granted\n',
      `</RequireAll>\n${LAST}`,
    ),
};

const SLOW = '^(a*)*(a*)*\\1\\2b';

/** Each makes one match of a pattern that passes the limit on steps, when `SLOW_NAME` is asked for. */
export const SLOW_MATCHES = {
  RewriteRule: `RewriteEngine On\nRewriteRule ${SLOW} - [F]\n`,
  RewriteCond: `RewriteEngine On\nRewriteCond $0 ${SLOW}\nRewriteRule .* - [F]\n`,
  SetEnvIf: `SetEnvIf Request_URI /${SLOW.slice(1)} slow\n`,
  FilesMatch: `<FilesMatch ${SLOW}>\n</FilesMatch>\n`,
  If: `<If "%{REQUEST_URI} =~ m#/${SLOW.slice(1)}#">\n</If>\n`,
  Require: `Require expr %{REQUEST_URI} =~ m#/${SLOW.slice(1)}#\n`,
  RedirectMatch: `RedirectMatch /${SLOW.slice(1)} /\n`,
  Header: `Header always set X-A ${'a'.repeat(200)}\nHeader always edit X-A ${SLOW} b\n`,
};
/** The same where no match can give way, for a file of that name. */
export const SLOW_PROVIDER = `FilterProvider f DEFLATE "%{REQUEST_URI} =~ m#/${SLOW.slice(1)}#"\nFilterChain f\n`;
export const SLOW_NAME = 'a'.repeat(200);

/** Nine directories, one in the other, each with a megabyte of .htaccess that starts with `head`. */
export function nineNested(name, head = '') {
  const htaccess = megabyteOf((at) => `RewriteRule ^old-${at}$ /new-${at} [R=301,L]`, `${head}RewriteEngine On\n`);
  const directories = Array.from({ length: 9 }, (_, depth) => name + '/d'.repeat(depth));
  return {
    files: Object.assign({}, ...directories.map((directory) => directoryWith(directory, htaccess))),
    path: `/${directories.at(-1)}/a.txt`,
  };
}

export const TWO_SITES = `<Directory @ROOT@>
  AllowOverride All
</Directory>
<VirtualHost *>
  ServerName quiet.test
</VirtualHost>
<VirtualHost *>
  ServerName tenant.test
  DocumentRoot tenant
</VirtualHost>
FcgiddWorkers 1
`;

export const TENANT = { headers: { host: 'tenant.test' } };

/** The files of one of the tenant's directories. */
export const directoryWith = (name, htaccess) => ({
  [`tenant/${name}/.htaccess`]: htaccess,
  [`tenant/${name}/a.txt`]: 'a',
});
