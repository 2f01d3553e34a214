// mod_rewrite: contexts, front controllers, flags, conditions, maps, inheritance and escaping.
import { gzipSync } from 'node:zlib';
import { APP, pages, vars } from '../snippets.js';

const { raw } = String;

const SITE = `AddHandler fcgid-script .fcgi .php
DirectoryIndex index.php index.html
<Directory @ROOT@/www>
  Options FollowSymLinks ExecCGI
  AllowOverride All
</Directory>
`;

const route = (send, more) => vars(send, 'SCRIPT_NAME|PATH_INFO|QUERY_STRING|REQUEST_URI|(?:REDIRECT_)+\\w+', more);

/** Every variable but PATH_TRANSLATED, where Apache leaks an internal 'redirect:' name when the path info itself matches a rule. */
const untranslated = (send, more) => ({ send, match: '^(?!PATH_TRANSLATED=).+$', ...more });

const query = (send, more) => vars(send, 'QUERY_STRING', more);

/** A RewriteMap reference, which a template literal cannot spell. */
const lookup = (what) => `\${${what}}`;

export default [
  // Contexts
  {
    name: 'server rules see the whole path, feed each other and need no internal redirect',
    conf:
      SITE +
      raw`RewriteEngine On
RewriteRule ^about$ /wrong.html [L]
RewriteRule ^/about$ /pages/about.html [L]
RewriteRule ^/catalogue/(.*) /shop/$1
RewriteRule ^/shop/(\d+)$ /app.fcgi/item?id=$1 [L]
RewriteRule ^/manual/(.+) @ROOT@/manual/$1 [L]`,
    files: { ...APP, ...pages('wrong.html', 'pages/about.html'), 'manual/intro.html': 'outside the document root\n' },
    steps: [
      'GET /about',
      'GET /about?x=1',
      'GET /catalogue/42?dropped=1',
      'GET /shop/abc',
      'GET /manual/intro.html',
      'GET //x/../about',
    ],
  },
  {
    name: 'a virtual host has its own rules and takes the main ones only when it inherits',
    conf:
      SITE +
      raw`RewriteEngine On
RewriteRule ^/(both|global)$ /main.html [L]
<VirtualHost *:@PORT@>
  ServerName main.test
  RewriteEngine On
  RewriteRule ^/both$ /vhost.html [L]
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName after.test
  RewriteEngine On
  RewriteOptions Inherit
  RewriteRule ^/both$ /vhost.html [L]
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName before.test
  RewriteEngine On
  RewriteOptions InheritBefore
  RewriteRule ^/both$ /vhost.html [L]
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName off.test
  RewriteEngine Off
  RewriteRule ^/both$ /vhost.html [L]
</VirtualHost>`,
    files: pages('main.html', 'vhost.html'),
    steps: ['main.test', 'after.test', 'before.test', 'off.test'].flatMap((Host) => [
      { send: 'GET /both', headers: { Host } },
      { send: 'GET /global', headers: { Host } },
    ]),
  },
  {
    name: 'Directory rules see the path below their directory and give way to an .htaccess',
    conf:
      SITE +
      raw`<Directory @ROOT@/www/shop>
  RewriteEngine On
  RewriteRule ^/ /wrong.html [L]
  RewriteRule ^cart/(\w+)$ /app.fcgi?cart=$1 [L]
  RewriteRule ^$ front.html [L]
</Directory>
<Directory @ROOT@/www/news>
  RewriteEngine On
  RewriteRule ^(today|archive)$ conf.html [L]
</Directory>`,
    files: {
      ...APP,
      ...pages('wrong.html', 'shop/front.html', 'news/conf.html', 'news/htaccess.html'),
      'www/news/.htaccess': 'RewriteRule ^today$ htaccess.html [L]\n',
    },
    steps: ['GET /shop/cart/abc', 'GET /shop/', 'GET /shop', 'GET /cart/abc', 'GET /news/today', 'GET /news/archive'],
  },
  {
    name: 'per-directory rules need FileInfo, a symlink option and valid flags',
    conf: `<Directory @ROOT@/www>
  Options FollowSymLinks
  AllowOverride FileInfo
</Directory>
<Directory @ROOT@/www/nolinks>
  Options None
</Directory>
<Directory @ROOT@/www/owner>
  Options SymLinksIfOwnerMatch
</Directory>
<Directory @ROOT@/www/authonly>
  AllowOverride AuthConfig
</Directory>
<Directory @ROOT@/www/ignored>
  AllowOverride None
</Directory>`,
    files: {
      ...pages('found.html'),
      ...Object.fromEntries(
        ['fine', 'nolinks', 'owner', 'authonly', 'ignored'].map((dir) => [
          `www/${dir}/.htaccess`,
          'RewriteEngine On\nRewriteRule ^go$ /found.html [L]\n',
        ]),
      ),
      'www/noengine/.htaccess': 'RewriteRule ^go$ /found.html [L]\n',
      'www/badflag/.htaccess': 'RewriteEngine On\nRewriteRule ^go$ /found.html [L, NC]\n',
      'www/badregex/.htaccess': 'RewriteEngine On\nRewriteRule ^(go$ /found.html [L]\n',
    },
    steps: ['fine', 'nolinks', 'owner', 'authonly', 'ignored', 'noengine', 'badflag', 'badregex'].map(
      (dir) => `GET /${dir}/go`,
    ),
  },

  // Front controllers
  {
    name: 'a WordPress-style site sends whatever is not on disk to index.php',
    conf: SITE,
    files: {
      ...pages('content/theme.css'),
      'www/index.php': '@ECHO@',
      'www/.htaccess': raw`<IfModule mod_rewrite.c>
  RewriteEngine on
  RewriteBase /
  RewriteRule ^ - [E=HTTP_AUTHORIZATION:%{HTTP:Authorization}]
  RewriteRule ^index[.]php$ - [L]
  RewriteCond %{REQUEST_FILENAME} !-d
  RewriteCond %{REQUEST_FILENAME} !-f
  RewriteRule .+ /index.php [L]
</IfModule>
`,
    },
    steps: [
      'GET /',
      'GET /2020/01/first-post/?replytocom=3',
      { send: 'POST /api/v2/posts', body: 'title=x', headers: { Authorization: 'Bearer t0ken' } },
      'GET /content/theme.css',
      route('GET /content/missing.png'),
      'GET /content',
      untranslated('GET /index.php/feed/'),
      route('GET /caf%C3%A9/a%20b/'),
    ],
  },
  {
    name: 'a WordPress-style blog in a folder reaches php-cgi with the original URI',
    conf: `${SITE}FcgidWrapper @ROOT@/bin/php .php`,
    files: {
      ...pages('index.html'),
      'www/blog/index.php': `<?php foreach (['REQUEST_URI', 'SCRIPT_NAME', 'PHP_SELF', 'REDIRECT_URL', 'REDIRECT_STATUS'] as $name) echo $name, '=', $_SERVER[$name] ?? '-', "\\n";
echo json_encode([$_GET, $_POST]);`,
      'www/blog/.htaccess': raw`RewriteEngine on
RewriteBase /blog/
RewriteRule ^tag/([^/]+)/?$ index.php?tag=$1 [QSA,L]
RewriteCond %{REQUEST_FILENAME} !-d
RewriteCond %{REQUEST_FILENAME} !-f
RewriteRule .+ /blog/index.php [L]
`,
    },
    steps: [
      'GET /blog/',
      'GET /blog',
      'GET /blog/hello/?p=1',
      'GET /blog/tag/perl/?page=2',
      {
        send: 'POST /blog/comment',
        body: 'text=hi+there',
        headers: { 'Content-Type': 'application/x-www-form-urlencoded' },
      },
      'GET /hello/',
    ],
  },
  {
    name: 'a multisite-style network strips the site name from shared files and scripts',
    conf: SITE,
    files: {
      ...pages('assets/site.css'),
      'www/index.php': '@ECHO@',
      'www/admin/index.php': '@ECHO@',
      'www/login.php': '@ECHO@',
      'www/.htaccess': raw`RewriteEngine on
RewriteBase /
RewriteRule ^([\w-]+/)?admin$ $1admin/ [R=301,L]
RewriteCond %{REQUEST_FILENAME} -d [OR]
RewriteCond %{REQUEST_FILENAME} -f
RewriteRule .? - [L]
RewriteRule ^([\w-]+/)?((assets|admin)/.*) $2 [L]
RewriteRule ^([\w-]+/)?(.+\.php)$ $2 [L]
RewriteRule .+ index.php [L]
`,
    },
    steps: [
      'GET /team/admin?x=1',
      'GET /admin',
      'GET /team/admin/',
      'GET /team/assets/site.css',
      'GET /team/login.php?next=%2Fteam%2F',
      route('GET /team/2020/post/'),
      route('GET /team/'),
    ],
  },
  {
    name: 'a Laravel-style project forwards into public/ and trims trailing slashes',
    conf: SITE,
    files: {
      ...pages('public/css/app.css', 'settings.txt'),
      'www/public/index.php': '@ECHO@',
      'www/.htaccess': 'RewriteEngine on\nRewriteRule (.*) public/$1 [L]\n',
      'www/public/.htaccess': raw`Options -Indexes -MultiViews
RewriteEngine on
RewriteCond %{HTTP:Authorization} (.+)
RewriteRule ^ - [E=HTTP_AUTHORIZATION:%1]
RewriteCond %{REQUEST_URI} ^/public(/.+)/$
RewriteCond %{REQUEST_FILENAME} !-d
RewriteRule ^ %1 [R=301,L]
RewriteCond %{REQUEST_FILENAME} !-f
RewriteCond %{REQUEST_FILENAME} !-d
RewriteRule ^ index.php [L]
`,
    },
    steps: [
      'GET /',
      'GET /users/7?tab=posts',
      'GET /users/7/?tab=posts',
      'GET /css/app.css',
      route('GET /settings.txt'),
      { send: 'PUT /api/me', body: '{}', headers: { Authorization: 'Bearer abc' } },
    ],
  },
  {
    name: 'a Symfony-style application works out its own base and hides index.php',
    conf: `${SITE}Alias /portal @ROOT@/portal/public
<Directory @ROOT@/portal/public>
  Options FollowSymLinks ExecCGI
  AllowOverride All
</Directory>`,
    files: {
      'portal/public/index.php': '@ECHO@',
      'portal/public/build/app.css': 'built\n',
      'portal/public/.htaccess': raw`RewriteEngine on
RewriteCond $1|%{REQUEST_URI} ^(.*)\|(.*)/\1$
RewriteRule ^(.*)$ - [E=MOUNT:%2]
RewriteCond %{ENV:REDIRECT_STATUS} =""
RewriteRule ^index\.php(/(.*))?$ %{ENV:MOUNT}/$2 [R=308,L]
RewriteCond %{REQUEST_FILENAME} !-f
RewriteRule .* %{ENV:MOUNT}/index.php [L]
`,
    },
    steps: [
      'GET /portal/orders/5?sort=date',
      'GET /portal/',
      'GET /portal/index.php/orders/5?sort=date',
      'GET /portal/index.php',
      'GET /portal/build/app.css',
      'GET /portal',
    ],
  },
  {
    name: 'a Drupal-style site guards its internals and serves pre-compressed assets',
    conf: SITE,
    files: {
      ...pages('.git/config', '.well-known/security.txt', 'files/plain.css', 'files/all.css', 'core/lib/db.php'),
      'www/files/all.css.gz': gzipSync('the compressed copy\n', { level: 0 }),
      'www/index.php': '@ECHO@',
      'www/.htaccess': raw`RewriteEngine on
RewriteRule (?:^|/)\.(?!well-known/) - [F]
RewriteCond %{REQUEST_URI} !=/favicon.ico
RewriteCond %{REQUEST_FILENAME} !-d
RewriteCond %{REQUEST_FILENAME} !-f
RewriteRule ^(.*)$ index.php?q=$1 [QSA,L]
RewriteRule ^core/.+\.php$ - [F]
RewriteCond %{HTTP:Accept-Encoding} \bgzip\b
RewriteCond %{REQUEST_FILENAME}.gz -s
RewriteRule ^(.+\.css)$ $1.gz
RewriteRule \.css\.gz$ - [T=text/css,E=no-gzip:1]
<Files *.css.gz>
  Header set Content-Encoding gzip
  Header merge Vary Accept-Encoding
</Files>
`,
    },
    steps: [
      'GET /node/1/edit?destination=admin',
      'GET /.git/config',
      'GET /.well-known/security.txt',
      'GET /core/lib/db.php',
      'GET /favicon.ico',
      { send: 'GET /files/all.css', headers: { 'Accept-Encoding': 'gzip' } },
      'GET /files/all.css',
      { send: 'GET /files/plain.css', headers: { 'Accept-Encoding': 'gzip' } },
    ],
  },
  {
    name: 'dispatch.fcgi/$1 hands the path to the application as PATH_INFO',
    conf: SITE,
    files: {
      ...pages('media/logo.txt'),
      'www/dispatch.fcgi': '@ECHO@',
      'www/.htaccess':
        'RewriteEngine on\nRewriteCond %{REQUEST_FILENAME} !-f\nRewriteRule ^(.*)$ dispatch.fcgi/$1 [L,QSA]\n',
    },
    steps: [
      untranslated('GET /polls/3/vote/?choice=2'),
      untranslated('GET /'),
      untranslated('POST /login', { body: 'user=ann' }),
      'GET /media/logo.txt',
      route('GET /media/gone.txt'),
      route('GET /dispatch.fcgi/direct'),
      route('GET /wiki/Two%20Words'),
      route('GET /wiki/Z%C3%BCrich'),
      route('GET /a//b/'),
      'GET /a%2Fb',
    ],
  },

  // Per-directory paths and re-entry
  {
    name: 'RewriteBase is the prefix of relative substitutions and redirects',
    conf: `${SITE}Alias /based @ROOT@/apps/based
Alias /plain @ROOT@/apps/plain
<Directory @ROOT@/apps>
  AllowOverride All
</Directory>`,
    files: {
      ...pages('elsewhere/new.html', 'new.html', 'moved/new.html'),
      'apps/based/new.html': 'based\n',
      'apps/plain/new.html': 'plain\n',
      'apps/based/.htaccess':
        'RewriteEngine on\nRewriteBase /based\nRewriteRule ^old$ new.html [L]\nRewriteRule ^away$ new.html [R,L]\nRewriteRule ^top$ /new.html [L]\n',
      'apps/plain/.htaccess': 'RewriteEngine on\nRewriteRule ^old$ new.html [L]\n',
      'www/moved/.htaccess':
        'RewriteEngine on\nRewriteBase /elsewhere/\nRewriteRule ^old$ new.html [L]\nRewriteRule ^away$ new.html [R=301,L]\n',
    },
    steps: [
      'GET /based/old',
      'GET /based/away?a=1',
      'GET /based/top',
      'GET /plain/old',
      'GET /moved/old',
      'GET /moved/away',
    ],
  },
  {
    name: 'path info is added again for each per-directory rule unless DPI discards it',
    conf: SITE,
    files: {
      ...APP,
      'www/dir/sub/': '',
      'www/dir/.htaccess': raw`RewriteEngine on
RewriteRule ^keep/(.*) second/$1
RewriteRule ^drop/(.*) second/$1 [DPI]
RewriteRule ^(.+)$ /app.fcgi?saw=$1&file=%{REQUEST_FILENAME}&info=%{PATH_INFO} [L]
`,
    },
    steps: [
      'GET /dir/one',
      'GET /dir/one/two/three',
      'GET /dir/sub/two/three',
      'GET /dir/keep/a/b',
      'GET /dir/drop/a/b',
    ].map((send) => query(send)),
  },
  {
    name: 'L lets the rules run again on the new URL and END does not',
    conf: SITE,
    files: {
      ...APP,
      ...pages('private/page.html'),
      'www/.htaccess': raw`RewriteEngine on
RewriteRule ^private/ - [F]
RewriteRule ^with-l$ private/page.html [L]
RewriteRule ^with-end$ private/page.html [END]
RewriteRule ^one$ two?from=one [L]
RewriteRule ^two$ three [L]
RewriteRule ^three$ app.fcgi [L]
`,
    },
    steps: ['GET /with-l', 'GET /with-end', 'GET /private/page.html', 'GET /one?first=1', route('GET /three')],
  },
  {
    name: 'a rewrite loop ends in 500 at the recursion limit',
    conf: `${SITE}<VirtualHost *:@PORT@>
  ServerName main.test
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName tight.test
  LimitInternalRecursion 3
</VirtualHost>`,
    files: {
      ...pages('count/done.html', 'same/index.html', 'guarded/v2/a.html'),
      'www/loop/.htaccess': 'RewriteEngine on\nRewriteRule (.*) v2/$1 [L]\n',
      'www/guarded/.htaccess': 'RewriteEngine on\nRewriteCond %{ENV:REDIRECT_STATUS} ^$\nRewriteRule (.*) v2/$1 [L]\n',
      'www/same/.htaccess': 'RewriteEngine on\nRewriteRule .* index.html [L]\n',
      'www/count/.htaccess': 'RewriteEngine on\nRewriteRule ^x$ done.html [L]\nRewriteRule ^x(x+)$ $1 [L]\n',
    },
    steps: [
      'GET /loop/a.html',
      'GET /guarded/a.html',
      'GET /same/anything',
      `GET /count/${'x'.repeat(8)}`,
      `GET /count/${'x'.repeat(12)}`,
      { send: 'GET /count/xx', headers: { Host: 'tight.test' } },
      { send: 'GET /count/xxxxx', headers: { Host: 'tight.test' } },
    ],
  },

  // Flags
  {
    name: 'R redirects with the chosen status and an absolute Location',
    conf: raw`RewriteEngine On
RewriteRule ^/default$ /new [R,L]
RewriteRule ^/(permanent)$ /new/$1 [R=permanent,L]
RewriteRule ^/other$ /new [redirect=seeother,last]
RewriteRule ^/keep$ /new [R=307,L]
RewriteRule ^/implied/(.*) https://cdn.test/$1 [L]
RewriteRule ^/unfinished$ /draft [R=301]
RewriteRule ^http://main\.test/draft$ /final [R=302,L]
RewriteRule ^/closed$ /ignored [R=503]
RewriteRule ^/hidden\.html$ - [R=404]`,
    files: pages('hidden.html'),
    steps: [
      'GET /default?a=1',
      { send: 'GET /default', headers: { Host: 'other.test:8080' } },
      'GET /permanent',
      'GET /other',
      { send: 'POST /keep', body: 'a=1' },
      'GET /implied/a/b.png?v=2',
      'GET /unfinished',
      'GET /closed',
      'GET /hidden.html',
    ],
  },
  {
    name: 'F and G stop at once and use the ErrorDocument, and NC ignores case',
    conf: `${SITE}ErrorDocument 410 /app.fcgi`,
    files: {
      ...APP,
      ...pages('dump.SQL', 'notes.BAK', 'notes.bak', 'open.html'),
      'www/.htaccess': raw`RewriteEngine on
RewriteRule \.sql$ - [F,NC]
RewriteRule \.bak$ - [forbidden]
RewriteRule ^retired/ - [G]
RewriteRule ^(retired/|dump) open.html [L]
RewriteCond %{REQUEST_METHOD} !^(GET|HEAD)$
RewriteRule ^open - [F]
`,
    },
    steps: [
      'GET /dump.SQL',
      'GET /notes.bak',
      'GET /notes.BAK',
      route('GET /retired/page?x=1'),
      'GET /open.html',
      { send: 'POST /open.html', body: 'a' },
    ],
  },
  {
    name: 'the query string is kept, replaced, appended to (QSA), dropped (QSD) or split last (QSL)',
    conf:
      SITE +
      raw`RewriteEngine On
RewriteRule ^/keep$ /app.fcgi [L]
RewriteRule ^/replace$ /app.fcgi?new=1 [L]
RewriteRule ^/append$ /app.fcgi?new=1 [QSA,L]
RewriteRule ^/erase$ /app.fcgi? [L]
RewriteRule ^/discard$ /app.fcgi [QSD,L]
RewriteRule ^/byhand$ /app.fcgi?%{QUERY_STRING}&new=1 [L]
RewriteRule ^/first$ /app.fcgi?a?b=1 [L]
RewriteRule ^/mirror$ /page?id=3.html?unused [QSL,L]
RewriteRule ^/r-erase$ /new? [R,L]
RewriteRule ^/r-discard$ /new [R,QSD,L]
RewriteRule ^/r-append$ /new?a=1 [R,QSA,L]`,
    files: { ...APP, ...pages('page?id=3.html') },
    steps: [
      ...['keep', 'replace', 'append', 'erase', 'discard', 'byhand', 'first'].map((name) =>
        query(`GET /${name}?old=a%20b`),
      ),
      query('GET /append'),
      'GET /mirror',
      'GET /r-erase?old=1',
      'GET /r-discard?old=1',
      'GET /r-append?old=1',
    ],
  },
  {
    name: 'E sets and unsets variables, which gain REDIRECT_ on each re-entry',
    conf:
      SITE +
      raw`RewriteEngine On
SetEnvIf Request_URI ^ T_EARLY=yes T_DOOMED=yes
RewriteRule ^/(en|de)/ - [E=T_LANG:$1,E=T_EMPTY,E=!T_DOOMED]
RewriteCond %{ENV:T_LANG} =de
RewriteRule ^ - [env=T_SEEN:%{ENV:T_LANG}:%{ENV:T_EARLY}]
RewriteRule ^/\w\w/direct$ /app.fcgi [L]
Header set X-Lang %{T_LANG}e env=T_LANG
Header set X-Earlier-Lang %{REDIRECT_T_LANG}e env=REDIRECT_T_LANG`,
    files: {
      ...APP,
      'www/.htaccess':
        'RewriteEngine on\nRewriteRule /once$ app.fcgi [L]\nRewriteRule ^(en|de)/(.*) hop/$2 [L]\nRewriteRule ^hop/(.*) app.fcgi [E=T_PAGE:$1,L]\n',
    },
    steps: ['GET /de/direct', 'GET /en/direct', 'GET /en/once', 'GET /de/start', 'GET /hop/start', 'GET /app.fcgi'].map(
      (send) => vars(send, '(?:REDIRECT_)*T_\\w+'),
    ),
  },
  {
    name: 'CO sets cookies on pages and on redirects',
    conf: SITE,
    files: {
      ...pages('index.html'),
      'www/.htaccess': raw`RewriteEngine on
RewriteRule ^lang/(\w+)$ / [CO=lang:$1:.main.test,R,L]
RewriteRule ^strict$ index.html [CO=seen:1:main.test:0:/shop:secure:httponly:Strict,L]
RewriteRule ^two$ index.html [CO=a:1:main.test,CO=b:2:%{HTTP_HOST}:0:/:1:1,L]
RewriteRule ^colon$ index.html [CO=;slot;10:30;main.test,L]
RewriteCond %{HTTP_COOKIE} !(^|;\s*)visitor=
RewriteRule ^index\.html$ - [CO=visitor:new:main.test]
`,
    },
    steps: [
      'GET /lang/fr',
      ...['strict', 'two', 'colon', 'index.html'].map((name) => ({
        send: `GET /${name}`,
        headers: { Cookie: 'x=1; visitor=old' },
      })),
      'GET /index.html',
    ],
  },
  {
    name: 'T forces the media type and H the handler',
    conf:
      SITE +
      raw`RewriteEngine On
RewriteRule ^/source/(.+\.html)$ /$1 [T=text/plain,L]
RewriteRule ^/tools/report$ - [H=fcgid-script]`,
    files: {
      ...pages('page.html', 'feeds/news', 'feeds/other'),
      'www/tools/report': '@ECHO@',
      'www/feeds/.htaccess': 'RewriteEngine on\nRewriteRule ^news$ - [T=application/rss+xml]\n',
      'www/jobs/nightly.task': '@ECHO@',
      'www/jobs/.htaccess': raw`RewriteEngine on
RewriteRule \.task$ - [H=fcgid-script]
`,
    },
    steps: [
      'GET /source/page.html',
      'GET /page.html',
      'GET /feeds/news',
      'GET /feeds/other',
      route('GET /tools/report?x=1'),
      route('GET /jobs/nightly.task'),
    ],
  },
  {
    name: 'server rules come before Alias and Redirect, which see the result only with PT',
    conf:
      SITE +
      raw`Alias /icons @ROOT@/shared
Alias /service @ROOT@/srv/app.fcgi
Redirect 301 /old https://archive.test/old
<Directory @ROOT@/srv>
  Options ExecCGI
</Directory>
<Location /icons>
  Header set X-Location icons
</Location>
RewriteEngine On
RewriteRule ^/with/(.*) /icons/$1 [PT]
RewriteRule ^/without/(.*) /icons/$1 [L]
RewriteRule ^/icons/taken\.txt$ /rule.html [L]
RewriteRule ^/old/taken$ /rule.html [L]
RewriteRule ^/older/(.*) /old/$1 [PT]
RewriteRule ^/v(\d)/(.*) /service/$2?version=$1 [PT,QSA]`,
    files: {
      ...pages('rule.html', 'icons/a.txt'),
      'shared/a.txt': 'aliased\n',
      'shared/taken.txt': 'aliased\n',
      'srv/app.fcgi': '@ECHO@',
    },
    steps: [
      'GET /with/a.txt',
      'GET /without/a.txt',
      'GET /icons/taken.txt',
      'GET /old/taken',
      'GET /old/free',
      'GET /older/x?y=1',
      'GET /v2/users/9?full=1',
    ],
  },
  {
    name: 'S skips rules, C chains them and N starts again',
    conf:
      SITE +
      raw`RewriteEngine On
RewriteCond %{QUERY_STRING} (^|&)preview
RewriteRule ^/doc/ - [S=2]
RewriteRule ^/doc/a$ /app.fcgi?live=a [L]
RewriteRule ^/doc/(.*) /app.fcgi?live=other [L]
RewriteRule ^/doc/(.*) /app.fcgi?draft=$1 [L]
RewriteRule ^/user/(\w+)$ /profile/$1 [C]
RewriteRule ^/profile/([a-z]+)$ /app.fcgi?name=$1 [L]
RewriteRule ^/profile/(.*) /app.fcgi?unchained=$1 [L]
RewriteRule ^(/slug/[^_]*)_(.*) $1-$2 [N]
RewriteRule ^/slug/(.*) /app.fcgi?slug=$1 [L]
RewriteRule ^(/short/[^_]*)_(.*) $1-$2 [N=4]
RewriteRule ^/short/(.*) /app.fcgi?short=$1 [L]`,
    files: APP,
    steps: [
      ...[
        '/doc/a',
        '/doc/b',
        '/doc/a?preview',
        '/user/ann',
        '/user/42',
        '/profile/ann',
        '/slug/a_b_c_d_e_f',
        '/short/a_b',
      ].map((path) => query(`GET ${path}`)),
      'GET /short/a_b_c_d_e_f_g',
    ],
  },
  {
    name: 'rules also apply to the DirectoryIndex subrequest unless they have NS',
    conf: `${SITE}DirectoryIndex disabled\nDirectoryIndex index.html`,
    files: {
      ...pages(
        'all/index.html',
        'all/beta.html',
        'ns/index.html',
        'ns/beta.html',
        'tidy/index.html',
        'empty/start.html',
      ),
      'www/all/.htaccess': 'RewriteEngine on\nRewriteRule ^index\\.html$ beta.html [L]\n',
      'www/ns/.htaccess': 'RewriteEngine on\nRewriteRule ^index\\.html$ beta.html [NS,L]\n',
      'www/tidy/.htaccess': 'RewriteEngine on\nRewriteRule ^index\\.html$ /tidy/ [R=301,NS,L]\n',
      'www/empty/.htaccess': 'RewriteEngine on\nRewriteRule ^$ start.html [L]\n',
    },
    steps: [
      'GET /all/',
      'GET /all/index.html',
      'GET /ns/',
      'GET /ns/index.html',
      'GET /tidy/',
      'GET /tidy/index.html',
      'GET /empty/',
      'GET /empty',
    ],
  },
  {
    name: 'in an .htaccess, Redirect acts on the URL as asked and a rewritten URL meets Redirect and Alias again',
    conf: `${SITE}Alias /shared @ROOT@/shared`,
    files: {
      'shared/a.txt': 'aliased\n',
      'www/index.php': '@ECHO@',
      'www/.htaccess': raw`Redirect 301 /promo /offers
Redirect 301 /both /by-redirect
RedirectMatch 302 ^/final/(.*) https://partner.test/$1
RewriteEngine on
RewriteRule ^both$ /by-rule [R=302,L]
RewriteRule ^hop/(.*) /final/$1 [L]
RewriteRule ^img/(.*) /shared/$1 [L]
RewriteCond %{REQUEST_FILENAME} !-f
RewriteRule ^ index.php [L]
`,
    },
    steps: [
      'GET /promo/summer?x=1',
      'GET /both',
      'GET /hop/x',
      'GET /img/a.txt',
      'GET /shared/none.txt',
      route('GET /promotion'),
    ],
  },

  // Escaping
  {
    name: 'a redirect escapes its Location unless it has NE',
    conf: SITE,
    files: {
      'www/.htaccess': raw`RewriteEngine on
RewriteRule ^path/(.*) /new/$1 [R,L]
RewriteRule ^param/(.*) /find?q=$1 [R,L]
RewriteRule ^hash$ /faq#billing [R,L]
RewriteRule ^hash-ne$ /faq#billing [R,NE,L]
RewriteRule ^percent$ /a\%20b [R,L]
RewriteRule ^percent-ne$ /a\%20b [R,NE,L]
RewriteRule ^added$ /new?from=old [R,QSA,L]
RewriteRule ^added-ne$ /new?from=old [R,QSA,NE,L]
RewriteRule "^two words$" /two-words [R,L]
RewriteRule ^menü$ /speisen/übersicht [R,L]
`,
    },
    steps: [
      'GET /path/a%20b',
      'GET /path/caf%C3%A9',
      'GET /path/100%25',
      'GET /path/a+b&c=d,e;f@g~h',
      'GET /path/x?q=a%20b%26c',
      'GET /param/caf%C3%A9',
      'GET /hash',
      'GET /hash-ne',
      'GET /percent',
      'GET /percent-ne',
      'GET /added?q=a%20b',
      'GET /added-ne?q=a%20b',
      'GET /two%20words',
      'GET /men%C3%BC',
    ],
  },
  {
    name: 'B, BNP, BNE and BCTLS escape back-references for the query string',
    conf: SITE,
    files: {
      ...APP,
      'www/.htaccess': raw`RewriteEngine on
RewriteRule ^raw/(.*) app.fcgi?q=$1 [L]
RewriteRule ^b/(.*) app.fcgi?q=$1 [B,L]
RewriteRule ^bnp/(.*) app.fcgi?q=$1 [B,BNP,L]
RewriteRule ^bne/(.*) app.fcgi?q=$1 [B,BNE=/,L]
RewriteRule ^some/(.*) app.fcgi?q=$1 "[B= &,L]"
RewriteRule ^ctls/(.*) app.fcgi?q=$1 [BCTLS,L]
`,
    },
    steps: [
      query('GET /raw/a%26b%2Bc'),
      query('GET /raw/caf%C3%A9'),
      query('GET /raw/50%25'),
      query('GET /b/caf%C3%A9'),
      query('GET /b/50%25-x_y.z'),
      ...['b', 'bnp', 'bne', 'some', 'ctls'].map((name) => query(`GET /${name}/a%20b%26c%2Bd/e`)),
    ],
  },
  {
    name: 'a space or an encoded question mark carried into the query string is refused',
    conf: SITE,
    files: {
      ...APP,
      'www/.htaccess': raw`RewriteEngine on
RewriteRule ^query/(.*) app.fcgi?q=$1 [L]
RewriteRule ^info/(.*) app.fcgi/$1 [L]
RewriteRule ^allowed/(.*) app.fcgi/$1 [UnsafeAllow3F,L]
RewriteRule ^escaped/(.*) app.fcgi/$1 [B,BNP,L]
RewriteRule ^unused/ app.fcgi [L]
RewriteRule ^away/(.*) /new/$1 [R,L]
`,
    },
    steps: [
      route('GET /query/ab'),
      'GET /query/a%20b',
      'GET /query/a%0Db',
      route('GET /info/a%20b'),
      'GET /info/why%3Fnot',
      'GET /away/why%3Fnot',
      route('GET /allowed/why%3Fnot'),
      route('GET /escaped/why%3Fnot'),
      route('GET /unused/why%3Fnot'),
      route('GET /info/x?q=why%3F'),
      route('GET /escaped/100%25'),
    ],
  },

  // Conditions
  {
    name: 'RewriteCond tests files with -f, -d, -s, -l and -x',
    conf:
      SITE +
      raw`RewriteEngine On
${['f', 'd', 's', 'l', 'x']
  .map(
    (test) => raw`RewriteCond %{DOCUMENT_ROOT}/data/$1 -${test}
RewriteRule ^/probe/(.*) - [E=IS:%{ENV:IS}${test}]`,
  )
  .join('\n')}
RewriteRule ^/probe/ /is/%{ENV:IS} [R,L]
RewriteCond %{REQUEST_FILENAME} !-f
RewriteRule ^/data/ /not-mapped-yet [R,L]`,
    files: {
      ...pages('data/full.txt'),
      'www/data/empty.txt': '',
      'www/data/tool.sh': '#!/bin/sh\n',
      'www/data/folder/': '',
      'www/data/link.txt': { link: 'full.txt' },
      'www/data/broken.txt': { link: 'nowhere' },
    },
    steps: [
      ...['full.txt', 'empty.txt', 'tool.sh', 'folder', 'link.txt', 'broken.txt', 'none.txt'].map(
        (name) => `GET /probe/${name}`,
      ),
      'GET /data/full.txt',
    ],
  },
  {
    name: 'RewriteCond compares strings and integers',
    conf: raw`RewriteEngine On
${Object.entries({ lt: '<m5', le: '<=m5', eq: '=m5', eqnc: '=M5 [NC]', ne: '!=m5', ge: '>=m5', gt: '>m5' })
  .map(
    ([name, test]) => raw`RewriteCond $1 ${test}
RewriteRule ^/text/(.*) - [E=IS:%{ENV:IS}/${name}]`,
  )
  .join('\n')}
${['lt', 'le', 'eq', 'ne', 'ge', 'gt']
  .map(
    (test) => raw`RewriteCond $1 -${test}20
RewriteRule ^/number/(.*) - [E=IS:%{ENV:IS}/${test}]`,
  )
  .join('\n')}
RewriteRule ^ /is%{ENV:IS} [R,L]`,
    steps: [
      ...['a9', 'm5', 'm6', 'z0'].map((value) => `GET /text/${value}`),
      ...['3', '20', '020', '100'].map((value) => `GET /number/${value}`),
    ],
  },
  {
    name: 'conditions join with OR and NC, and %N comes from the last one that matched',
    conf:
      SITE +
      raw`RewriteEngine On
RewriteCond %{HTTP_HOST} ^www\.(.+)$ [NC]
RewriteRule ^/(.*) %{REQUEST_SCHEME}://%1/$1 [R=301,L]
RewriteCond %{QUERY_STRING} (?:^|&)id=(\d+) [OR]
RewriteCond %{HTTP_COOKIE} id=(\d+)
RewriteCond %{REQUEST_METHOD} =GET
RewriteCond $1 !^(admin)$
RewriteRule ^/view/(\w+)$ /app.fcgi?kind=$1&id=%1&whole=$0 [L]
RewriteCond %{HTTP_HOST} ^(\w+)\.main\.test$
RewriteCond %1:%{REMOTE_ADDR} ^(\w+):127\.0\.0\.(\d+)$
RewriteRule ^/who$ /app.fcgi?site=%1&host=%2&none=%3 [L]`,
    files: APP,
    steps: [
      { send: 'GET /a/b?c=d', headers: { Host: 'WWW.main.test' } },
      query('GET /view/post?x=1&id=7'),
      query('GET /view/post', { headers: { Cookie: 'id=8' } }),
      query('GET /view/post?id=7', { headers: { Cookie: 'id=8' } }),
      'GET /view/post',
      'GET /view/admin?id=7',
      { send: 'POST /view/post?id=7', body: 'a' },
      query('GET /who', { headers: { Host: 'shop.main.test' }, from: '127.0.0.2' }),
    ],
  },
  {
    name: 'RewriteCond expr evaluates an expression and gives its captures',
    conf: raw`RewriteEngine On
RewriteCond expr "%{REQUEST_URI} -strmatch '/staff/*' && ! -R '127.0.0.2/32'"
RewriteRule ^ - [F]
RewriteCond expr "%{QUERY_STRING} =~ /page=(\d+)/"
RewriteRule ^/list$ /list/%1 [R,QSD,L]
RewriteCond expr "tolower(req('X-Plan')) in {'gold', 'silver'} || %{HTTP_HOST} == 'vip.test'"
RewriteRule ^/offer\.html$ /paid.html [L]`,
    files: pages('staff/a.html', 'offer.html', 'paid.html'),
    steps: [
      'GET /staff/a.html',
      { send: 'GET /staff/a.html', from: '127.0.0.2' },
      'GET /list?sort=a&page=12',
      'GET /list?page=x',
      { send: 'GET /offer.html', headers: { 'X-Plan': 'GOLD' } },
      { send: 'GET /offer.html', headers: { 'X-Plan': 'free' } },
      { send: 'GET /offer.html', headers: { Host: 'vip.test' } },
    ],
  },
  {
    name: 'request headers in conditions that held are added to Vary',
    conf:
      SITE +
      raw`RewriteEngine On
RewriteCond %{HTTP_USER_AGENT} mobile [NC]
RewriteRule ^/home\.html$ /mobile.html [L]
RewriteCond %{HTTP:Accept-Language} ^de
RewriteCond %{HTTP:X-Beta} =1
RewriteCond %{HTTP_HOST} =main.test
RewriteRule ^/home\.html$ /beta.html [L]
RewriteCond %{HTTP:X-Quiet} =1 [NV]
RewriteRule ^/home\.html$ /beta.html [L]`,
    files: {
      ...pages('home.html', 'mobile.html', 'beta.html', 'dir/a.html'),
      'www/dir/.htaccess':
        'RewriteEngine on\nRewriteCond %{HTTP_ACCEPT} json\nRewriteRule ^a\\.html$ - [T=application/json]\n',
    },
    steps: [
      'GET /home.html',
      ...[
        { 'User-Agent': 'Some Mobile/1' },
        { 'User-Agent': 'Desk/1' },
        { 'Accept-Language': 'de-AT', 'X-Beta': '1' },
        { 'Accept-Language': 'de-AT' },
        { 'X-Quiet': '1' },
      ].map((headers) => ({ send: 'GET /home.html', headers })),
      { send: 'GET /dir/a.html', headers: { Accept: 'application/json' } },
    ],
  },
  {
    name: 'THE_REQUEST stays as the client sent it, so extensions can be hidden without a loop',
    conf: SITE,
    files: {
      ...APP,
      ...pages('about.html', 'docs/first steps.html'),
      'www/.htaccess': raw`RewriteEngine on
RewriteCond %{THE_REQUEST} ^[A-Z]+\ (/[^?\s]+)\.html[?\s]
RewriteRule ^ %1 [R=301,NE,L]
RewriteCond %{THE_REQUEST} \s/raw/([^?\s]*)
RewriteRule ^raw/ app.fcgi?sent=%1 [L]
RewriteCond %{REQUEST_FILENAME}.html -f
RewriteRule ^([^.]+)$ $1.html [L]
`,
    },
    steps: [
      'GET /about',
      'GET /about.html',
      'GET /about.html?a=1',
      'GET /docs/first%20steps',
      'GET /docs/first%20steps.html',
      query('GET /raw/a%20b%2Bc'),
      'GET /missing',
    ],
  },

  // Maps
  {
    name: 'RewriteMap txt and int look up and convert keys, also from an .htaccess',
    conf:
      SITE +
      raw`RewriteEngine On
RewriteMap moved txt:@ROOT@/maps/moved.txt
RewriteMap lower int:tolower
RewriteMap upper int:toupper
RewriteMap esc int:escape
RewriteMap unesc int:unescape
RewriteCond ${lookup('moved:$1')} (.+)
RewriteRule ^/old/(.*) %1 [R=301,L]
RewriteRule ^/any/(.*) ${lookup(`moved:${lookup('lower:$1')}|/sitemap`)} [R,L]
RewriteRule ^/code/(.*) /app.fcgi?up=${lookup(`esc:${lookup('upper:$1')}`)} [L]
RewriteRule ^/fetch$ /files/${lookup('unesc:%{QUERY_STRING}')} [L]`,
    files: {
      ...APP,
      ...pages('files/a b.txt'),
      'maps/moved.txt': '# retired pages\nprices   /shop/prices   # since spring\n\nteam\thttps://people.test/\n',
      'www/dir/.htaccess': `RewriteEngine on\nRewriteRule [A-Z] ${lookup('lower:%{REQUEST_URI}')} [R=301,L]\n`,
    },
    steps: [
      'GET /old/prices',
      'GET /old/team?a=1',
      'GET /old/PRICES',
      'GET /any/PRICES',
      'GET /any/unknown',
      query('GET /code/ab%20cd'),
      'GET /fetch?a%20b.txt',
      'GET /dir/Some/Page',
      'GET /old/jobs',
      { write: { 'maps/moved.txt': 'jobs /careers\n' } },
      'GET /old/jobs',
      'GET /old/prices',
    ],
  },
  {
    name: 'RewriteMap prg asks one long-lived program, and NULL means no answer',
    conf: raw`RewriteEngine On
RewriteMap route "prg:@ROOT@/bin/route.pl shelf"
RewriteRule ^/book/(.*) /${lookup('route:$1|unknown')} [R,L]`,
    files: {
      'bin/route.pl': raw`#!/usr/bin/perl
$| = 1;
my $asked = 0;
while (my $key = <STDIN>) {
  chomp $key;
  $asked++;
  print $key =~ /^\d+$/ ? "$ARGV[0]/$key/$asked\n" : "NULL\n";
}
`,
    },
    steps: [
      'GET /book/12',
      'GET /book/abc',
      'GET /book/7?x=1',
      { together: ['GET /book/1', 'GET /book/2', 'GET /book/3'] },
      'GET /book/9',
    ],
  },

  // Inheritance
  {
    name: 'a child .htaccess with any rewrite directive replaces the rules of its parent',
    conf: SITE,
    files: {
      ...pages('parent.html', 'own/child.html'),
      'www/.htaccess': 'RewriteEngine on\nRewriteCond %{REQUEST_FILENAME} !-f\nRewriteRule ^ /parent.html [L]\n',
      'www/none/': '',
      'www/unrelated/.htaccess': 'Header set X-Child unrelated\n',
      'www/own/.htaccess': 'RewriteRule ^(deeper/)?mine$ child.html [L]\n',
      'www/own/deeper/': '',
      'www/on/.htaccess': 'RewriteEngine on\n',
      'www/off/.htaccess': 'RewriteEngine off\n',
    },
    steps: [
      'GET /none/x',
      'GET /unrelated/x',
      'GET /own/mine',
      'GET /own/x',
      'GET /own/deeper/mine',
      'GET /on/x',
      'GET /off/x',
    ],
  },
  {
    name: 'RewriteOptions Inherit, InheritBefore, InheritDown and IgnoreInherit order parent and child rules',
    conf: SITE,
    files: {
      ...Object.fromEntries(
        Object.entries({
          plain: '',
          down: 'RewriteOptions InheritDown\n',
          downbefore: 'RewriteOptions InheritDownBefore\n',
        }).map(([dir, option]) => [
          `www/${dir}/.htaccess`,
          `RewriteEngine on\n${option}RewriteRule ^(both|parent)$ /by-parent/$1 [R,L]\n`,
        ]),
      ),
      ...Object.fromEntries(
        Object.entries({
          'plain/after': 'RewriteOptions Inherit\n',
          'plain/before': 'RewriteOptions InheritBefore\n',
          'down/child': '',
          'down/ignore': 'RewriteOptions IgnoreInherit\n',
          'downbefore/child': '',
        }).map(([dir, option]) => [
          `www/${dir}/.htaccess`,
          `RewriteEngine on\n${option}RewriteRule ^both$ /by-child [R,L]\n`,
        ]),
      ),
    },
    steps: ['plain/after', 'plain/before', 'down/child', 'down/ignore', 'downbefore/child'].flatMap((dir) => [
      `GET /${dir}/both`,
      `GET /${dir}/parent`,
    ]),
  },

  // Patterns
  {
    name: 'patterns are PCRE: inline flags, possessive and atomic groups, POSIX classes and anchors',
    conf: raw`RewriteEngine On
RewriteRule (?i)^/inline/(abc)$ /hit/$1 [R,L]
RewriteRule ^/part/(?i:abc)def$ /hit/part [R,L]
RewriteRule ^/possessive/(\d++)5$ /wrong [R,L]
RewriteRule ^/possessive/([^/]++)/?+$ /hit/$1 [R,L]
RewriteRule ^/atomic/(?>ab|a)b$ /hit/atomic [R,L]
RewriteRule ^/posix/([[:alpha:]]+)[[:punct:]]([[:digit:][:upper:]]+)$ /hit/$1/$2 [R,L]
RewriteRule \A/anchor/(\w+)\z /hit/$1 [R,L]
RewriteRule ^/quoted/\Qa+b.c\E$ /hit/quoted [R,L]
RewriteRule ^/named/(?P<year>\d{4})-(?P=year)$ /hit/$1 [R,L]
RewriteRule ^/loose/\-\_([]a]+){$ /hit/loose [R,L]
RewriteRule ^/bytes/.{2}$ /hit/two-bytes [R,L]`,
    steps: [
      '/INLINE/aBc',
      '/part/ABCdef',
      '/part/abcDEF',
      '/possessive/125',
      '/atomic/abb',
      '/atomic/ab',
      '/posix/abc-12X',
      '/posix/ab1-12',
      '/anchor/word',
      '/x/anchor/word',
      '/quoted/a+b.c',
      '/quoted/aabxc',
      '/named/2020-2020',
      '/named/2020-2021',
      '/loose/-_a%5D%7B',
      '/bytes/%C3%A9',
    ].map((path) => `GET ${path}`),
  },
];
