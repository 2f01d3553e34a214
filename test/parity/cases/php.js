// Configs written for mod_php and mpm-itk, recorded from Apache (prefork) with PHP 8.2.
import { withoutAcceptRanges } from '../snippets.js';

const { raw } = String;

const PHP = raw`<FilesMatch "\.ph(p|tml)$">
  SetHandler application/x-httpd-php
</FilesMatch>
DirectoryIndex index.php
<Directory @ROOT@/www>
  Options FollowSymLinks
  AllowOverride All
</Directory>
`;

const page = (code) => `<?php header('Content-Type: text/plain');\n${code}\n`;
const server = (...names) =>
  page(`foreach (${JSON.stringify(names)} as $name) echo $name, '=', $_SERVER[$name] ?? '-', "\\n";`);
const ROUTING = server(
  'SCRIPT_NAME',
  'PHP_SELF',
  'PATH_INFO',
  'SCRIPT_FILENAME',
  'REQUEST_URI',
  'QUERY_STRING',
  'DOCUMENT_ROOT',
  'REDIRECT_URL',
);
const settings = (...names) =>
  page(`foreach (${JSON.stringify(names)} as $name) echo $name, '=', ini_get($name), "\\n";`);
const LIMITS = settings('memory_limit', 'precision', 'short_open_tag', 'date.timezone');
const form = (body, more) => ({ body, headers: { 'Content-Type': 'application/x-www-form-urlencoded' }, ...more });

const upload = (bytes) => ({
  headers: { 'Content-Type': 'multipart/form-data; boundary=edge' },
  body: `--edge\r\nContent-Disposition: form-data; name="f"; filename="f.bin"\r\n\r\n${'u'.repeat(bytes)}\r\n--edge--\r\n`,
});

export default [
  {
    name: 'a script runs without ExecCGI and learns where it is',
    modules: ['php'],
    conf: `${PHP}Alias /tools @ROOT@/tools\n`,
    files: {
      'www/index.php': ROUTING,
      'www/shop/cart.phtml': ROUTING,
      'tools/index.php': ROUTING,
      'www/blog/index.php': ROUTING,
      'www/blog/.htaccess':
        'RewriteEngine On\nRewriteCond %{REQUEST_FILENAME} !-f\nRewriteRule ^(.+)$ index.php/$1 [L]\n',
    },
    steps: [
      'GET /',
      'GET /index.php/a/b%20c?x=1',
      'GET /shop/cart.phtml',
      'GET /tools/',
      'GET /blog/2026/post?p=2',
      'HEAD /index.php',
    ],
  },
  {
    name: "a missing script is the server's 404, and a picture with path info never runs",
    modules: ['php'],
    conf: `${PHP}ErrorDocument 404 /lost.php\n`,
    files: { 'www/lost.php': server('REDIRECT_STATUS', 'REDIRECT_URL'), 'www/up/cat.txt': '<?php echo 6 * 7;' },
    steps: ['GET /none.php', 'GET /up/cat.txt/x.php', 'GET /up/cat.txt'],
  },
  {
    name: 'AddType, AddHandler and ForceType also lead to PHP',
    modules: ['php'],
    conf: '<Directory @ROOT@/www>\n  AllowOverride All\n</Directory>\n',
    files: {
      'www/a/.htaccess': 'AddType application/x-httpd-php .html\n',
      'www/a/p.html': page('echo 1 + 1;'),
      'www/b/.htaccess': 'AddHandler php-script .inc\n',
      'www/b/p.inc': page('echo 2 + 2;'),
      'www/c/.htaccess': '<Files news>\n  ForceType application/x-httpd-php\n</Files>\n',
      'www/c/news': server('PATH_INFO'),
    },
    steps: ['GET /a/p.html', 'GET /b/p.inc', 'GET /c/news/2026'],
  },
  {
    name: 'settings merge from server to host to directory to file, and never leak to a neighbour',
    modules: ['php'],
    conf: `${PHP}php_value memory_limit 100M
php_value date.timezone Europe/Oslo
<VirtualHost *:@PORT@>
  ServerName main.test
  php_value precision 9
</VirtualHost>
<VirtualHost *:@PORT@>
  ServerName other.test
  php_flag short_open_tag on
</VirtualHost>
<Directory @ROOT@/www/big>
  php_value memory_limit 300M
</Directory>`,
    files: {
      'www/i.php': LIMITS,
      'www/big/i.php': LIMITS,
      'www/big/deep/i.php': LIMITS,
      'www/big/deep/import.php': LIMITS,
      'www/big/deep/.htaccess':
        'php_value date.timezone "America/Lima"\n<Files import.php>\n  php_value memory_limit 1G\n</Files>\n',
    },
    steps: [
      'GET /i.php',
      'GET /big/i.php',
      'GET /big/deep/import.php',
      'GET /big/deep/i.php',
      'GET /i.php',
      { send: 'GET /i.php', headers: { Host: 'other.test' } },
      'GET /big/i.php',
      'GET /i.php',
    ],
  },
  {
    name: 'an edited php_value holds from the next request',
    modules: ['php'],
    conf: PHP,
    files: { 'www/i.php': LIMITS },
    steps: [
      'GET /i.php',
      { write: { 'www/.htaccess': 'php_value precision 5\n' } },
      'GET /i.php',
      { write: { 'www/.htaccess': 'php_value precision 6\n' } },
      'GET /i.php',
      { write: { 'www/.htaccess': null } },
      'GET /i.php',
    ],
  },
  {
    name: 'an admin value yields neither to .htaccess nor to the script',
    modules: ['php'],
    conf: `${PHP}php_admin_value memory_limit 64M\nphp_value precision 7\n`,
    files: {
      'www/.htaccess': 'php_value memory_limit 900M\n',
      'www/i.php': page(
        `ini_set('memory_limit', '800M'); ini_set('precision', '3'); echo ini_get('memory_limit'), ' ', ini_get('precision');`,
      ),
      'www/after.php': LIMITS,
    },
    steps: ['GET /i.php', 'GET /after.php'],
  },
  {
    name: '.htaccess cannot reach a system setting',
    modules: ['php'],
    conf: `${PHP}php_admin_value open_basedir @ROOT@/www\n`,
    files: {
      'www/.htaccess':
        'php_value open_basedir /\nphp_flag allow_url_include on\nphp_flag file_uploads off\nphp_value sendmail_path /bin/false\nphp_value extension nothing.so\n',
      'www/i.php': settings('open_basedir', 'allow_url_include', 'file_uploads', 'sendmail_path'),
      'www/read.php': page(`var_dump(@file_get_contents('@ROOT@/httpd.conf'));`),
      'www/admin/.htaccess': 'php_admin_value open_basedir /\n',
      'www/admin/i.php': LIMITS,
    },
    steps: ['GET /i.php', 'GET /read.php', 'GET /admin/i.php'],
  },
  {
    name: 'php_value needs AllowOverride Options',
    modules: ['php'],
    conf: `${PHP}<Directory @ROOT@/www/a>\n  AllowOverride FileInfo\n</Directory>\n<Directory @ROOT@/www/b>\n  AllowOverride Options\n</Directory>\n`,
    files: {
      'www/a/.htaccess': 'php_value precision 4\n',
      'www/a/i.php': LIMITS,
      'www/b/.htaccess': 'php_value precision 4\n',
      'www/b/i.php': LIMITS,
    },
    steps: ['GET /a/i.php', 'GET /b/i.php'],
  },
  {
    name: 'a value is text: quotes, semicolons, dollars and constants are not read as ini syntax',
    modules: ['php'],
    conf: PHP,
    files: {
      'www/.htaccess': `php_value user_agent "a;b \\"c\\" $HOME = E_ALL | 1"
php_value arg_separator.output &amp;
php_value include_path none
php_value session.name "yes"
php_flag display_errors Off
php_flag html_errors 1
php_value no.such.setting 1
`,
      'www/i.php': settings(
        'user_agent',
        'arg_separator.output',
        'session.name',
        'display_errors',
        'html_errors',
        'no.such.setting',
      ),
    },
    steps: ['GET /i.php'],
  },
  {
    name: 'settings that act before the script starts',
    modules: ['php'],
    conf: PHP,
    files: {
      'www/.htaccess':
        'php_value auto_prepend_file @ROOT@/www/first.inc\nphp_value upload_max_filesize 500K\nphp_value max_input_vars 2\nphp_flag display_errors off\nphp_flag display_startup_errors off\n',
      'www/first.inc': `<?php $greeting = 'prepended';`,
      'www/i.php': page(
        `echo $greeting, ' ', $_FILES['f']['error'] ?? '-', ' ', $_FILES['f']['size'] ?? '-', ' ', isset($_POST['d']) ? 'all' : 'cut';`,
      ),
    },
    steps: [
      { send: 'POST /i.php', ...upload(400_000) },
      { send: 'POST /i.php', ...upload(600_000) },
      { send: 'POST /i.php', ...form('a=1&b=2&c=3&d=4&e=5') },
    ],
  },
  {
    name: 'a body is not held to the limit of mod_fcgid',
    modules: ['php'],
    conf: PHP,
    files: { 'www/i.php': page(`echo $_SERVER['REQUEST_METHOD'], ' ', strlen(file_get_contents('php://input'));`) },
    steps: [
      { send: 'PUT /i.php', body: 'x'.repeat(3_000_000) },
      { send: 'POST /i.php', body: 'y'.repeat(200_000), chunked: true },
    ],
  },
  {
    name: 'credentials reach the script without CGIPassAuth',
    modules: ['php'],
    conf: PHP,
    files: {
      'www/basic.php': server('PHP_AUTH_USER', 'PHP_AUTH_PW'),
      'www/bearer.php': page(
        `echo getallheaders()['Authorization'] ?? '-', ' ', apache_request_headers()['X-Trace-Id'] ?? '-';`,
      ),
    },
    steps: [
      { send: 'GET /basic.php', auth: 'kim:open sesame' },
      'GET /basic.php',
      { send: 'GET /bearer.php', headers: { Authorization: 'Bearer t0k', 'X-Trace-Id': '7' } },
    ],
  },
  {
    name: 'statuses, redirects and cookies from header()',
    modules: ['php'],
    conf: `${PHP}ErrorDocument 404 "the server's own"\nHeader set X-Frame-Options DENY\n`,
    files: {
      'www/away.php': `<?php header('Location: /elsewhere.php');`,
      'www/made.php': `<?php header('Location: /item/5', true, 201); echo 'made';`,
      'www/gone.php': page(
        `http_response_code(404); setcookie('a', '1'); setcookie('b', '2'); echo 'the page of the application';`,
      ),
      'www/twice.php': page(`header('X-Frame-Options: SAMEORIGIN'); echo 'once';`),
    },
    steps: ['GET /away.php', 'GET /made.php', 'GET /gone.php', 'GET /twice.php'],
  },
  {
    name: "SetEnv reaches getenv, .user.ini is not read, and error_log goes to the host's log",
    modules: ['php'],
    conf: `${PHP}<VirtualHost *:@PORT@>\n  ServerName main.test\n  SetEnv APP_MODE live\n  ErrorLog logs/site.log\n</VirtualHost>`,
    files: {
      'www/.user.ini': 'precision = 3\n',
      'www/i.php': page(`error_log('a note from the page'); echo getenv('APP_MODE'), ' ', ini_get('precision');`),
    },
    steps: ['GET /i.php', { read: 'logs/site.log', match: 'a note from the page' }],
  },
  {
    name: 'IfModule knows this version of mod_php only',
    modules: ['php'],
    conf: PHP,
    files: {
      'www/.htaccess': ['mod_php5.c 5', 'mod_php7.c 7', 'mod_php.c 8']
        .map((pair) => pair.split(' '))
        .map(([module, digits]) => `<IfModule ${module}>\n  php_value precision ${digits}\n</IfModule>\n`)
        .reverse()
        .join(''),
      'www/i.php': LIMITS,
    },
    steps: ['GET /i.php'],
  },
  {
    name: 'mod_php and mod_fcgid side by side',
    modules: ['php'],
    conf: `${PHP}php_value precision 6
<Directory @ROOT@/www/old>
  Options +ExecCGI
  <FilesMatch "\\.php$">
    SetHandler fcgid-script
  </FilesMatch>
  FcgidWrapper @ROOT@/bin/php .php
</Directory>`,
    files: { 'www/i.php': LIMITS, 'www/old/i.php': LIMITS },
    steps: ['GET /i.php', 'GET /old/i.php'],
  },
  {
    name: 'itk: PHP runs as the user of its host',
    modules: ['mpm_itk', 'php'],
    conf: `AddType application/x-httpd-php .php\n${[
      ['a', 'daemon daemon'],
      ['b', 'games games'],
    ]
      .map(
        ([name, ids]) => `<VirtualHost *:@PORT@>\n  ServerName ${name}.test\n  AssignUserID ${ids}\n</VirtualHost>\n`,
      )
      .join('')}`,
    files: {
      'www/who.php': `<?php echo posix_getpwuid(posix_geteuid())['name'], ' ', posix_getgrgid(posix_getegid())['name'];`,
    },
    steps: ['a', 'b', 'a']
      .map((name) => ({ send: 'GET /who.php', headers: { Host: `${name}.test` } }))
      .map(withoutAcceptRanges),
  },
];
