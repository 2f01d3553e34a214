import t from 'tap';
import { answers, pages } from '../support/answers.js';
import { APP, FCGI, FIRST_LINE, startSite } from '../support/site.js';

const conf = String.raw`RewriteRule ^/unsafe/(.*) /to/$1 [R,L]
RewriteRule ^/blank/(.*) /app.fcgi?q=$1 [L]
RewriteRule ^/forever /forever [N=5]
RewriteEngine On
${FCGI}
Alias /aliased @ROOT@/outside
<Location /closed>
  Require all denied
</Location>
<Files denied.txt>
  Require all denied
</Files>
<Location /traced>
  LogLevel rewrite:trace3
</Location>
RewriteRule ^/traced$ /a.txt [L]
RewriteRule ^/first$ /second
RewriteRule ^/second$ a.txt [L]
RewriteRule ^/file$ @ROOT@/outside/b.txt [L]
RewriteRule ^/chosen(/.*) $1 [L]
RewriteRule ^/trusted(/.*) $1 [L,UnsafePrefixStat]
RewriteRule ^/through$ /aliased/b.txt [PT]
RewriteRule ^/not-through$ /aliased/b.txt [L]
RewriteRule ^/dots(.*) /sub/$1 [PT]
RewriteRule ^/gone$ - [G]
RewriteRule ^/NoCase$ - [F,NC]
RewriteRule ^/later$ - [R=503]
RewriteRule ^/moved$ https://other.test/ [R=permanent]
RewriteRule "^/two words$" /faq#top [R,NE,L]
RewriteRule ^/q/replace$ /to?new [R,L]
RewriteRule ^/q/append$ /to?new [R,QSA,L]
RewriteRule ^/q/discard$ /to [R,QSD,L]
RewriteRule ^/q/erase$ /to? [R,L]
RewriteRule ^/q/last$ /to?a?b [R,QSL,L]
RewriteRule ^/q/safe/(.*) /to?x=$1 [R,L]
RewriteRule ^/q/allowed/(.*) /to/$1 [R,L,UnsafeAllow3F]
RewriteRule ^/b/all/(.*) /to?$1 [B,R,NE,L]
RewriteRule ^/b/spare/(.*) /to?$1 [B,BNP,BNE=/,R,NE,L]
RewriteRule ^/b/controls/(.*) /to?$1 [BCTLS,R,NE,L]
RewriteRule ^/raw/(.*) /to/$1 [R,NE,L]
RewriteRule ^/skip$ - [S=1]
RewriteRule ^/skip$ - [F]
RewriteRule ^/skip$ /a.txt [L]
RewriteRule ^/chain/a /chain/b [C]
RewriteRule ^/chain/b$ /a.txt [L]
RewriteRule ^(/slug.*)_(.*) $1-$2 [N]
RewriteRule ^/slug - [E=GONE:1,E=!GONE,E=KEPT:%{REQUEST_URI},CO=seen:1:main.test:0:/p:1:1:Lax]
RewriteRule ^/slug(.*) /app.fcgi?$1 [L]
RewriteRule ^/swell - [E=A:x%{ENV:A}%{ENV:A},N]
RewriteRule ^/typed$ /a.txt [T=text/x-made-up,L]
RewriteCond %{HTTP:X-One} =1 [OR]
RewriteCond %{HTTP_USER_AGENT} ^bot(\d) [NC]
RewriteCond %{HTTP:X-Quiet} !=1 [NV]
RewriteRule ^/varied$ /sub/a%1.txt [L]
RewriteCond $1 -gt9
RewriteCond $1 <200
RewriteRule ^/number/(.*) /a.txt [L]
RewriteCond %{DOCUMENT_ROOT}/$1 -s
RewriteCond %{DOCUMENT_ROOT}/$1 !-l
RewriteRule ^/filled/(.*) /a.txt [L]
RewriteCond $1 -U
RewriteCond %{DOCUMENT_ROOT}$1 -F
RewriteRule ^/reachable(/.*) /a.txt [L]
RewriteCond expr "%{QUERY_STRING} =~ /^page=(\d+)/"
RewriteRule ^/list$ /list/%1? [R,L]
RewriteRule ^/aliased/ahead$ %{LA-U:REQUEST_FILENAME} [R,L]
RewriteRule ^/proxied/(.*) http://127.0.0.1:@PORT@/app.fcgi/$1 [P]
<VirtualHost *:@PORT@>
  ServerName main.test
  RewriteOptions Inherit
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName own.test:80
  RewriteRule ^/self$ http://own.test/a.txt
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName before.test
  RewriteOptions InheritBefore
  RewriteRule ^/(gone|mine)$ /a.txt [L]
</VirtualHost>`;

const site = await startSite(t, {
  conf,
  files: {
    ...pages('a.txt denied.txt sub/a.txt sub/a7.txt closed/a.txt'),
    'www/empty.txt': '',
    'www/link.txt': { link: 'a.txt' },
    'www/app.fcgi': APP,
    'outside/b.txt': 'outside',
  },
});

t.test('a result is a URL below the document root, unless the rule spells out a file', (t) =>
  answers(t, site, {
    '/first': 'a.txt',
    '/file': 'outside',
    '/chosen@ROOT@/outside/b.txt': 404,
    '/chosen@ROOT@/www/a.txt': 'a.txt',
    '/trusted@ROOT@/outside/b.txt': 'outside',
    '/through': 'outside',
    '/not-through': 404,
    '/dots../closed/a.txt': 403,
  }),
);

t.test('statuses, redirects and the query', (t) =>
  answers(t, site, {
    '/gone': 410,
    '/nocase': 403,
    '/later': 503,
    '/moved?a%20b': '301 https://other.test/?a%20b',
    '/two%20words': '302 /faq#top',
    '/unsafe/a%20b%23': '302 /to/a%20b%23',
    '/q/replace?old': '302 /to?new',
    '/q/append?old': '302 /to?new&old',
    '/q/discard?old': '302 /to',
    '/q/erase?old': '302 /to',
    '/q/last': '302 /to%3fa?b',
    '/q/safe/a%3Fb': '302 /to?x=a%3fb',
    '/q/allowed/a%3Fb': '302 /to/a?b',
    '/b/all/a%20b&c/d_': '302 /to?a+b%26c%2fd_',
    '/b/spare/a%20b&c/d': '302 /to?a%20b%26c/d',
    '/b/controls/a%09b&c': '302 /to?a%09b&c',
  }),
);

t.test('what is unsafe or endless is refused, and the log names the rule and the fix', async (t) => {
  await answers(t, site, { '/unsafe/a%3Fb': 403, '/blank/a%20b': 403, '/forever': 500, '/swell': 500 });
  await answers(t, site, { '/raw/a%0D%0ASet-Cookie:x': 500 });
  await site.logged(new RegExp(`rewrite:error.*httpd.conf:${FIRST_LINE}: .*UnsafeAllow3F`));
  await site.logged(new RegExp(`httpd.conf:${FIRST_LINE + 1}: .*\\[B\\]`));
  await site.logged(new RegExp(`httpd.conf:${FIRST_LINE + 2}: .*5 rounds`));
});

t.test('S, C, N, E, CO and T', async (t) => {
  await answers(t, site, { '/skip': 'a.txt', '/chain/a': 'a.txt', '/chain/b': 404 });
  const { json, headers } = await site.get('/slug_a_b');
  t.has(json.params, { QUERY_STRING: '-a-b', KEPT: '/slug_a_b', SCRIPT_URI: 'http://main.test/slug_a_b' });
  t.notOk('GONE' in json.params);
  t.equal(headers['set-cookie'], 'seen=1; path=/p; domain=main.test; secure; HttpOnly; SameSite=Lax');
  t.equal((await site.get('/typed')).headers['content-type'], 'text/x-made-up');
});

t.test('conditions', async (t) => {
  const varied = (headers) => site.get('/varied', { headers });
  t.has(await varied({ 'X-One': '1', 'X-Quiet': '0' }), { text: 'sub/a.txt', headers: { vary: 'X-One' } });
  t.has(await varied({ 'X-One': '2', 'User-Agent': 'BOT7' }), { text: 'sub/a7.txt', headers: { vary: 'User-Agent' } });
  t.equal((await varied({ 'X-One': '1', 'X-Quiet': '1' })).status, 404);
  await answers(t, site, {
    '/number/9': 404,
    '/number/30': 'a.txt',
    '/number/201': 404,
    '/filled/a.txt': 'a.txt',
    '/filled/empty.txt': 404,
    '/filled/link.txt': 404,
    '/reachable/sub/a.txt': 'a.txt',
    '/reachable/denied.txt': 404,
    '/reachable/none.txt': 404,
    '/list?page=12': '302 /list/12',
    '/aliased/ahead': '302 @ROOT@/outside/ahead',
  });
});

t.test("a host has the main server's rules only when it inherits them", async (t) => {
  await answers(t, site, { '/gone': 404, '/self': 'a.txt' }, { headers: { Host: 'own.test' } });
  await answers(t, site, { '/gone': 410, '/mine': 'a.txt' }, { headers: { Host: 'before.test' } });
});

t.test('[P] hands the URL to the proxy, escaped once', async (t) => {
  const { json } = await site.get('/proxied/a%20b%25?q=%20');
  t.has(json.params, { REQUEST_URI: '/app.fcgi/a%20b%25?q=%20', HTTP_X_FORWARDED_HOST: 'main.test' });
});

t.test('LogLevel rewrite:trace3 tells each step', async (t) => {
  await site.get('/traced');
  await site.logged(/rewrite:trace3.*applying pattern '\^\/traced\$' to uri '\/traced' \(.*httpd.conf:\d+\)/);
  t.ok(await site.logged(/rewrite:trace2.*rewrite '\/traced' -> '\/a.txt'/));
  t.notMatch(site.read('logs/error.log'), /to uri '\/first'/);
});
