import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { userInfo } from 'node:os';
import fc from 'fast-check';
import t from 'tap';
import { Scanner } from '../../dist/src/modules/include/scanner.js';
import { answers } from '../support/answers.js';
import { debian, needs } from '../support/requirements.js';
import { startSite } from '../support/site.js';

const ERROR_PAGES = '/usr/share/apache2/error';
const SSI = `AddType text/html .shtml
AddOutputFilter INCLUDES .shtml
SSIErrorMsg [E]
<Directory @ROOT@/www>
  Options Includes
  AllowOverride All
</Directory>`;
const include = (url) => `<!--#include virtual="${url}" -->`;
const doubling = '<!--#set var="a" value="$a$a" -->';

const site = await startSite(t, {
  conf: `${SSI}
<Directory @ROOT@/www/private>
  Require all denied
</Directory>
<Location /members>
  AuthType Basic
  AuthName members
  AuthUserFile @ROOT@/users
  Require valid-user
</Location>
Alias /error/ ${ERROR_PAGES}/
<Directory ${ERROR_PAGES}>
  Options IncludesNoExec
  AddOutputFilter Includes html
  AddHandler type-map var
  LanguagePriority en de
  ForceLanguagePriority Prefer Fallback
</Directory>
AddLanguage de .de
<Location /localized>
  ErrorDocument 404 /error/HTTP_NOT_FOUND.html.var
</Location>
<VirtualHost *:@PORT@>
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName tenant.test
  ${process.getuid() === 0 ? 'SuexecUserGroup daemon daemon' : ''}
</VirtualHost>`,
  files: {
    users: 'ann:{SHA}qUqP5cyxm6YcTAhz05Hph5gvu9M=\n',
    'outside.txt': 'outside',
    'www/private/key.txt': 'key',
    'www/members/a.txt': 'members',
    'www/link.txt': { link: '../outside.txt' },
    'www/code.php': 'source',
    'www/.htaccess': 'AddHandler application/x-httpd-php .php\n',
    'www/closed.shtml': `${['private/key.txt', '../outside.txt', 'link.txt', 'code.php']
      .map((name) => `${include(name)}<!--#include file="${name}" -->`)
      .join('')}<!--#fsize file="private/key.txt" --><!--#if expr="-f '/etc/passwd'" -->there<!--#endif -->`,
    'www/login.shtml': include('members/a.txt'),
    'www/query.shtml': '<!--#echo var="QUERY_STRING_UNESCAPED" -->',
    'www/owner.shtml': '<!--#echo var="USER_NAME" -->',
    'www/long.shtml': `<!--#comment ${'x'.repeat(200_000)} -->`,
    'www/doubling.shtml': `<!--#set var="a" value="x" -->${doubling.repeat(20)}`,
    'www/variables.shtml': Array.from({ length: 2000 }, (_, at) => `<!--#set var="v${at}" value="" -->`).join(''),
    'www/bomb.shtml': `<!--#config errmsg="" -->${include('bomb.shtml').repeat(9)}`,
    'www/deep.shtml': `${'<!--#if expr="true" -->'.repeat(5000)}in${'<!--#endif -->'.repeat(5000)}`,
    'www/old/.htaccess': 'SSILegacyExprParser On\n',
    'www/old/deep.shtml': `<!--#if expr="${'('.repeat(4000)}" -->in<!--#endif -->`,
    'www/tenant/who.shtml': '<!--#exec cmd="id -un; pwd; touch @ROOT@/logs/ran" -->',
  },
});

t.test('a page has nothing that its client could not ask for', async (t) => {
  await answers(t, site, { '/closed.shtml': '[E]'.repeat(10), '/login.shtml': '[E]' });
  await answers(t, site, { '/login.shtml': 'members' }, { auth: 'ann:test' });
  await site.logged(/closed\.shtml: #include cannot have private\/key\.txt: its status is 403/);
});

t.test("a client's text is neither markup nor an element", (t) =>
  answers(t, site, { '/query.shtml?%3C!--%23printenv%20--%3E': '\\&lt;!--#printenv --\\&gt;' }),
);

t.test("USER_NAME is the file's owner", (t) => answers(t, site, { '/owner.shtml': userInfo().username }));

t.test('elements, values, variables, conditions and includes have limits', async (t) => {
  await answers(t, site, {
    '/long.shtml': 500,
    '/doubling.shtml': '[E][E]',
    '/deep.shtml': 'in',
    '/old/deep.shtml': '[E]',
    '/bomb.shtml': 500,
  });
  t.match((await site.get('/variables.shtml')).text, /^(\[E\])+$/);
  await site.logged(/long\.shtml is longer than the limit of 131072 bytes/);
  await site.logged(/bomb\.shtml .*(more includes than the limit|work budget)/);
  t.ok(site.read('logs/error.log').match(/bomb\.shtml: #include/g).length <= 20, 'the log is not flooded');
});

t.test('--explain runs no command, and a request runs it in the directory of its page', async (t) => {
  t.match(site.cli('--explain', 'http://main.test/tenant/who.shtml').stdout, 'server-side includes');
  t.notOk(existsSync(site.path('logs/ran')));
  const user = process.getuid() === 0 ? 'nobody' : userInfo().username;
  await answers(t, site, { '/tenant/who.shtml': `${user}\n@ROOT@/www/tenant\n` });
  t.ok(existsSync(site.path('logs/ran')));
});

t.test("a command runs as the site's user, and only from a page of that user", needs('root'), async (t) => {
  const tenant = { headers: { host: 'tenant.test' } };
  await answers(t, site, { '/tenant/who.shtml': '[E]' }, tenant);
  execFileSync('chown', ['-R', 'daemon:', site.path('www/tenant')]);
  await answers(t, site, { '/tenant/who.shtml': 'daemon\n@ROOT@/www/tenant\n' }, tenant);
});

t.test(
  "Debian's localized error pages are filled in",
  needs(debian('apache2-data', `test -d ${ERROR_PAGES}`)),
  async (t) => {
    const { status, headers, text } = await site.get('/localized', { headers: { 'accept-language': 'de' } });
    t.equal(status, 404);
    t.equal(headers['content-language'], 'de');
    t.match(text, /<h1>Objekt nicht gefunden!<\/h1>.*Webmaster.*<h2>Error 404<\/h2>/s);
    t.notMatch(text, /<!--#|\[E\]/);
  },
);

t.test('a config that names the filter but not the module neither runs a page nor sends its source', async (t) => {
  const bare = await startSite(t, {
    conf: `LoadModule mime_module mod_mime.so\n${SSI}\n<Location /off>\n  Options None\n</Location>`,
    files: { 'www/a.shtml': include('b'), 'www/off/a.shtml': include('b') },
  });
  await answers(t, bare, { '/a.shtml': 500, '/off/a.shtml': include('b') });
  await bare.logged(/a\.shtml needs server-side includes: add "LoadModule include_module"/);
});

t.test('a page is read the same way wherever it is cut', async (t) => {
  const read = (chunks) => {
    const scanner = new Scanner('<!--#', '-->', 'page');
    const pieces = chunks.flatMap((chunk) => [...scanner.scan(chunk)]);
    return pieces.map((piece) => (typeof piece === 'string' ? piece : JSON.stringify(piece))).join('') + scanner.held;
  };
  t.equal(read(['a<!-', '-#x y="-->" -', '->b']), 'a{"name":"x","attributes":[{"name":"y","value":"-->"}]}b');
  const parts = fc.constantFrom('<!--#', '<!--#echo ', '-->', ' -->', '<', '-', '>', ' ', '=', '"', "'", '\\', 'a');
  const isStable = (page) => read([page.join('')]) === read([...page.join('')]);
  fc.assert(fc.property(fc.array(parts, { maxLength: 30, size: 'max' }), isStable), { seed: 15, numRuns: 3000 });
});
