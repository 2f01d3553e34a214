import fc from 'fast-check';
import t from 'tap';
import { APP, FCGI, startSite } from '../support/site.js';
import { ACCOUNTS, BASIC } from './accounts.js';

const SECRET = 'the-secret-text';
const DENY = 'Require all denied';
const GUARDED = [
  'www/directory/a.txt',
  'www/location/inner/a.txt',
  'www/matched/a.txt',
  'www/htaccess/a.txt',
  'www/login/a.txt',
  'www/index/index.html',
  'www/open/.htpasswd',
  'www/open/dump.sql',
  'www/open/named.txt',
  'www/open/unserved.php',
  'www/../outside.txt',
  'www/../www-private/a.txt',
];
const TARGETS = [
  ...GUARDED.map((name) => name.slice('www'.length)),
  '/open/app.fcgi',
  '/index/',
  '/alias/../outside.txt',
  '/alias../outside.txt',
];

const SETTINGS = ['', 'AllowEncodedSlashes On', 'AllowEncodedSlashes NoDecode', 'MergeSlashes Off'];
const HOSTS = [...SETTINGS, 'AllowEncodedSlashes On\nMergeSlashes Off\nAcceptPathInfo On'];

const site = await startSite(t, {
  conf: `${FCGI}AddType application/x-httpd-php .php
Alias /alias @ROOT@/shared
<Directory @ROOT@/www>\nAllowOverride All\nOptions +MultiViews\n</Directory>
<Directory @ROOT@/www/directory>\n${DENY}\n</Directory>
<Directory @ROOT@/www/open/named.*>\n${DENY}\n</Directory>
<DirectoryMatch /www/matched/>\n${DENY}\n</DirectoryMatch>
<Location /location/inner>\n${DENY}\n</Location>
<Location /login>\n${BASIC}Require valid-user\n</Location>
<Files .ht*>\n${DENY}\n</Files>
<Files index.html>\n${DENY}\n</Files>
<FilesMatch \\.sql$>\n${DENY}\n</FilesMatch>
${HOSTS.map((lines, at) => `<VirtualHost *>\nServerName host${at}\n${lines}\n</VirtualHost>`).join('\n')}`,
  files: {
    ...ACCOUNTS,
    ...Object.fromEntries(GUARDED.map((name) => [name, SECRET])),
    'www/htaccess/.htaccess': DENY,
    'www/open/app.fcgi': `${APP}# ${SECRET}\n`,
    'www/open/a.txt': 'public',
    'shared/': '',
  },
});

const mostly = (usual, ...others) => fc.oneof({ weight: 3, arbitrary: fc.constant(usual) }, fc.constantFrom(...others));
const escaped = (char) => `%${char.charCodeAt(0).toString(16)}`;
const SLASHES = [
  '//',
  '/./',
  '/x/../',
  '/x//../',
  '/%2e/',
  '/x/%2e%2E/',
  '/.//',
  '%2f',
  '%2F/',
  '/%2f',
  '/.%2f',
  '/x%2f..%2f',
];
const ODD_SLASHES = ['\\', '%5c', '%252f', '%c0%af', '/../', '/..;/', '/%00/', '/%c0%ae/'];
const ENDINGS = ['/', '/.', '//', '/x', '/x/..', '/a.txt', '.', '%2e', '..', '%20', '%00', '%00.txt', '%0a', '%0d'];
const ODD_ENDINGS = ['%ff', '\xff', '%c0%80', ';x', '?x', '%3f', '%23', '%2f', '%2f.', '::$DATA', '%', '~'];
const BEGINNINGS = [
  'http://HOST',
  '/open/..',
  '/open/a.txt/../..',
  '/open/app.fcgi/../..',
  '/alias/..',
  '/alias/../www',
  '/',
];

function spellingsOf(char) {
  if (char === '/') return mostly('/', ...SLASHES, ...SLASHES, ...ODD_SLASHES);
  const odd = mostly(escaped(char), char.toUpperCase(), escaped(char).replace('%', '%25'));
  return fc.oneof({ weight: 12, arbitrary: fc.constant(char) }, odd);
}

const urls = fc
  .constantFrom(...TARGETS)
  .chain((path) => mostly(path, path.replace(/\.\w+$/, '')))
  .chain((path) =>
    fc.tuple(mostly('', ...BEGINNINGS), ...[...path].map(spellingsOf), mostly('', ...ENDINGS, ...ODD_ENDINGS)),
  )
  .map((parts) => parts.join(''));

async function answerTo(url, host) {
  const target = url.replace('HOST', host);
  return (await site.connect(`GET ${target} HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\n\r\n`)).closed;
}

t.test(
  "no spelling of a URL reaches a denied file, leaves the document root or returns a script's source",
  async (t) => {
    t.match(await answerTo('/x/..//open/%61.txt', 'host0'), /public$/, 'an open file is served by an odd spelling');
    const statuses = new Set();
    const hosts = fc.constantFrom(...HOSTS.keys());
    await fc.assert(
      fc.asyncProperty(urls, hosts, async (url, host) => {
        const answer = await answerTo(url, `host${host}`);
        statuses.add(answer.slice(9, 12));
        return !answer.includes(SECRET);
      }),
      { seed: 20, numRuns: 1500 },
    );
    for (const status of ['200', '400', '401', '403', '404']) t.ok(statuses.has(status), `some spelling got ${status}`);
    t.notOk(statuses.has('500'), 'none made the server fail');
  },
);
