import t from 'tap';
import { answers, pages } from '../support/answers.js';
import { APP, FCGI, Site, startSite } from '../support/site.js';

const on = (...lines) => ['RewriteEngine On', ...lines].join('\n');

const site = await startSite(t, {
  conf: `${FCGI}
Alias /mounted @ROOT@/outside
<Directory @ROOT@>
  AllowOverride All
</Directory>`,
  files: {
    ...pages('a.txt blog/style.css end/hidden.txt index/index.html index/beta.html family/a.txt'),
    'www/blog/index.fcgi': APP,
    'www/blog/.htaccess': on(
      'RewriteRule .* - [E=TOKEN:%{HTTP:Authorization}]',
      'RewriteCond %{REQUEST_FILENAME} !-f',
      'RewriteCond %{REQUEST_FILENAME} !-d',
      'RewriteRule (.+) index.fcgi/$1 [L]',
    ),
    'outside/new.txt': 'outside',
    'outside/.htaccess': on('RewriteRule ^old$ new.txt'),
    'www/based/.htaccess': on('RewriteBase /', 'RewriteRule ^old$ a.txt [L]', 'RewriteRule ^away$ a.txt [R,L]'),
    'www/end/.htaccess': on(
      'RewriteRule ^hidden - [F]',
      'RewriteRule ^l$ hidden.txt [L]',
      'RewriteRule ^e$ hidden.txt [END]',
    ),
    'www/loop/.htaccess': on('RewriteRule (.*) deeper/$1'),
    'www/index/.htaccess': on('RewriteRule ^index.html$ beta.html [NS]'),
    'www/info/.htaccess': on('RewriteRule ^keep/ x', 'RewriteRule ^drop/ x [DPI]', 'RewriteRule (.*) /to/$1 [R]'),
    'www/nolinks/.htaccess': on('Options None'),
    'www/vary/.htaccess': on('RewriteCond %{HTTP_COOKIE} a', 'RewriteRule ^ /a.txt'),
    'www/handler/tool': APP,
    'www/handler/.htaccess': on('RewriteRule ^tool$ - [H=fcgid-script]', 'RewriteRule ^lost$ /a.txt [H=fcgid-script]'),
    'www/family/.htaccess': on('RewriteRule ^(both|parent)$ /by-parent [R,L]'),
    'www/family/own/.htaccess': 'RewriteRule ^both$ /by-child [R,L]',
    'www/family/after/.htaccess': 'RewriteOptions Inherit\nRewriteRule ^both$ /by-child [R,L]',
    'www/family/before/.htaccess': 'RewriteOptions InheritBefore\nRewriteRule ^both$ /by-child [R,L]',
    'www/down/.htaccess': on('RewriteOptions InheritDown', 'RewriteRule ^parent$ - [G]'),
    'www/down/takes/.htaccess': on(),
    'www/down/declines/.htaccess': 'RewriteOptions IgnoreInherit',
  },
});

t.test('a front controller gets what is not on disk, through an internal redirect', async (t) => {
  await answers(t, site, { '/blog/style.css': 'blog/style.css', '/blog': '301 /blog/' });
  const { json } = await site.get('/blog/a%20post?x=1', {
    method: 'POST',
    body: 'abc',
    headers: { Authorization: 'T' },
  });
  t.has(json, {
    body: { length: 3 },
    params: {
      SCRIPT_NAME: '/blog/index.fcgi',
      PATH_INFO: '/a post',
      QUERY_STRING: 'x=1',
      REQUEST_URI: '/blog/a%20post?x=1',
      REDIRECT_URL: '/blog/a post',
      REDIRECT_STATUS: '200',
      REDIRECT_TOKEN: 'T',
      TOKEN: 'T',
    },
  });
});

t.test('a relative substitution starts from RewriteBase, the document root or the Alias', (t) =>
  answers(t, site, { '/based/old': 'a.txt', '/based/away': '302 /a.txt', '/mounted/old': 'outside' }),
);

t.test('the rules run again for the new URL, up to a limit', async (t) => {
  await answers(t, site, { '/end/l': 403, '/end/e': 'end/hidden.txt', '/loop/a': 500 });
  await site.logged(/exceeded LimitInternalRecursion 10/);
});

t.test('subrequests, path info, handlers and Vary', async (t) => {
  await answers(t, site, {
    '/index/': 'index/index.html',
    '/index/index.html': 'index/beta.html',
    '/info/keep/a': '302 /to/x/a',
    '/info/drop/a': '302 /to/x',
    '/handler/lost': 404,
  });
  t.equal((await site.get('/handler/tool')).json.params.SCRIPT_NAME, '/handler/tool');
  t.has(await site.get('/vary/x', { headers: { Cookie: 'a' } }), { text: 'a.txt', headers: { vary: 'Cookie' } });
});

t.test('rules need an option that follows links', async (t) => {
  await answers(t, site, { '/nolinks/a': 403 });
  await site.logged(/nolinks\/.htaccess:1: .*FollowSymLinks/);
});

t.test('a directory with a rewrite directive drops the outer rules, unless an option keeps them', (t) =>
  answers(t, site, {
    '/family/own/parent': 404,
    '/family/after/both': '302 /by-child',
    '/family/after/parent': '302 /by-parent',
    '/family/before/both': '302 /by-parent',
    '/down/takes/parent': 410,
    '/down/declines/parent': 404,
  }),
);

t.test('faulty lines are reported with what to do', async (t) => {
  const faults = {
    'RewriteRule a': /too few arguments/,
    'RewriteRule a b [L, NC]': /without blanks/,
    'RewriteRule a b # note': /comment on its own line/,
    'RewriteRule a b [LAST,X]': /unknown flag "X"/,
    'RewriteRule a b [R=299]': /not a known HTTP status/,
    'RewriteRule a b [B,BNE]': /characters that BNE spares/,
    'RewriteRule ( b': /regular expression/,
    [`RewriteRule a ${'${m:'.repeat(30)}${'}'.repeat(30)}`]: /more than 20 deep/,
    'RewriteCond a b [L]': /takes NC, OR and NV/,
    'RewriteCond %{HTTP_X_TOKEN} b': /did you mean %\{HTTP:X-TOKEN\}/,
    'RewriteBase /': /not allowed here/,
    'RewriteOptions Inherits': /takes one of Inherit/,
    'RewriteMap m dbm:/a.map': /not supported: name the text file/,
    'RewriteMap m "dbd:select 1"': /not supported: export the table/,
    'RewriteMap m txt:missing.txt': /does not exist/,
    'RewriteMap m int:reverse': /takes one of tolower/,
    'RewriteMap m prg:/bin/cat root': /cannot run its program as root/,
  };
  const { status, stderr } = (await Site.create(t, { conf: Object.keys(faults).join('\n') })).cli('-t');
  t.equal(status, 1);
  for (const [line, message] of Object.entries(faults)) t.match(stderr, message, line);
});
