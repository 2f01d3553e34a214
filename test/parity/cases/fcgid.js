// FastCGI applications as handlers: what they are told, how they are started, what becomes of their answers.
import { FCGI, replying, SCRIPT_HANDLERS } from '../snippets.js';

const { raw } = String;
const PATHS = '^(SCRIPT_\\w+|PATH_\\w+|QUERY_STRING|REQUEST_URI)=.*';

const PHP = `<Directory @ROOT@/www>
  Options +ExecCGI
  AddHandler fcgid-script .php
  FcgidWrapper @ROOT@/bin/php .php
</Directory>
`;

const vhost = (name, lines = '') => `<VirtualHost *:@PORT@>\n  ServerName ${name}\n  ${lines}\n</VirtualHost>\n`;
const at = (host, send, more = {}) => ({ send, ...more, headers: { Host: host, ...more.headers } });

/** A Perl application. In `body`, %env holds the request's variables, %ENV the process's, $served counts requests. */
const perl = (body) => raw`#!/usr/bin/perl
use strict;
use FCGI;
use Cwd;
my (%env, $served);
sub text { print "Content-Type: text/plain\r\n\r\n", map { "$_\n" } @_ }
sub pause { select undef, undef, undef, shift }
my $request = FCGI::Request(\*STDIN, \*STDOUT, \*STDERR, \%env);
while ($request->Accept() >= 0) {
  $served++;
  my $query = $env{QUERY_STRING};
  ${body}
}
`;

const wrapper = (label) => perl(`text("wrapper=${label}", "script=$env{SCRIPT_FILENAME}");`);
const PROCESS = perl(
  `text("served=$served", "program=$0", 'cwd=' . getcwd(), map("arg=$_", @ARGV), map("$_=$ENV{$_}", sort keys %ENV));`,
);

/** Waits as many seconds as the query says, then tells how many requests this process has served. */
const COUNTER = perl(`pause($query) if $query; text("served=$served");`);

/** Prints the answer that the query names. */
const canned = (answers) =>
  perl(
    Object.entries(answers)
      .map(([key, answer]) => `print ${JSON.stringify(answer).replace(/[$]/g, '\\$')} if $query eq '${key}';`)
      .join('\n  '),
  );

const bytes = (length) => Buffer.from(Array.from({ length }, (_, index) => (index * 7 + (index >> 8)) % 256));
const BODY = '^(body|CONTENT_LENGTH|CONTENT_TYPE|REQUEST_METHOD)=.*';
const QUICK_SCANS =
  'FcgidIdleScanInterval 1\nFcgidBusyScanInterval 1\nFcgidErrorScanInterval 1\nFcgidZombieScanInterval 1\n';

export default [
  {
    name: 'the URL is split into SCRIPT_NAME, a decoded PATH_INFO and a raw QUERY_STRING',
    conf: `${FCGI}<Directory @ROOT@/www/strict>\n  AcceptPathInfo Off\n</Directory>`,
    files: { 'www/app.fcgi': '@ECHO@', 'www/my-shop/cart.fcgi': '@ECHO@', 'www/strict/app.fcgi': '@ECHO@' },
    steps: [
      'GET /app.fcgi/users/42?sort=name&dir=up',
      { send: 'GET /app.fcgi', match: PATHS },
      { send: 'GET /app.fcgi/', match: PATHS },
      { send: 'GET /app.fcgi/caf%C3%A9/a%20b+c?q=a%20b+c%26d', match: PATHS },
      { send: 'GET /app.fcgi/other.fcgi/file.txt?a?b', match: PATHS },
      { send: 'GET /my%2Dshop/cart.fcgi/add', match: PATHS },
      { send: 'GET /strict/app.fcgi?x=1', match: PATHS },
      'GET /strict/app.fcgi/extra',
    ],
  },
  {
    name: 'with FcgidFixPathinfo PHP finds its script and its PATH_INFO',
    conf: `FcgidFixPathinfo 1\nAlias /wiki @ROOT@/www/lib/wiki\n${PHP}`,
    files: Object.fromEntries(
      ['www/index.php', 'www/lib/wiki/page.php']
        .map((file) => [
          file,
          `<?php foreach (['SCRIPT_NAME', 'SCRIPT_FILENAME', 'PATH_INFO', 'PHP_SELF'] as $k) echo $k, '=', $_SERVER[$k] ?? '(unset)', "\\n";`,
        ])
        .concat([['www/uploads/photo.jpg', '<?php echo "ran";']]),
    ),
    steps: [
      'GET /index.php',
      'GET /index.php/blog/2020/hello?x=1',
      'GET /wiki/page.php/Main_Page',
      'GET /missing.php/a',
      'GET /uploads/photo.jpg/x.php',
    ],
  },
  {
    name: 'request headers become HTTP_ variables, except Proxy and names with underscores',
    conf: FCGI,
    files: { 'www/app.fcgi': '@ECHO@' },
    steps: [
      {
        'x-requested-with': 'XMLHttpRequest',
        'User-Agent': 'Probe/1.0 (a; b)',
        'X-Empty': '',
        'X-B3-Id': 'x'.repeat(300),
      },
      { 'X-Forwarded-For': ['192.0.2.1', '192.0.2.2'], Accept: ['text/html', '*/*'], Cookie: 'a=1; b=2' },
      { X_User: 'underscore', 'X.User': 'dot', 'X-Other': 'kept' },
      { 'X-User': 'hyphen', X_User: 'underscore' },
      { Proxy: 'http://127.0.0.1:1/', 'X-Proxy': 'kept' },
      { 'Keep-Alive': 'timeout=5', TE: 'trailers', 'X-Other': 'kept' },
    ].map((headers) => ({ send: 'GET /app.fcgi', headers, match: '^HTTP_.*' })),
  },
  {
    name: 'credentials are withheld unless FcgidPassHeader names them, and virtual hosts add to the list',
    conf: `FcgidPassHeader X-Api-Key\n${FCGI}${vhost('main.test')}${vhost('api.test', 'FcgidPassHeader Authorization')}`,
    files: { 'www/app.fcgi': '@ECHO@' },
    steps: [
      ['main.test', { Authorization: 'Bearer t0ken', 'Proxy-Authorization': 'Basic eDp5' }],
      ['main.test', { 'X-Api-Key': 'k1' }],
      ['api.test', { authorization: 'Bearer t0ken', 'Proxy-Authorization': 'Basic eDp5', 'X-Api-Key': 'k2' }],
      ['api.test', {}],
    ].map(([host, headers]) =>
      at(host, 'GET /app.fcgi', { headers, match: '^.*(AUTH|Auth|API|Api|REMOTE_USER|HTTP_HOST).*' }),
    ),
  },
  {
    name: 'CGIPassAuth hands the Authorization header to the applications of one directory',
    conf: `${FCGI}${PHP}<Directory @ROOT@/www/api>\n  CGIPassAuth On\n</Directory>
<Directory @ROOT@/www/api/plugins>\n  CGIPassAuth Off\n</Directory>
<Directory @ROOT@/www/dav>\n  AllowOverride AuthConfig\n</Directory>`,
    files: {
      'www/app.fcgi': '@ECHO@',
      'www/api/v1/app.fcgi': '@ECHO@',
      'www/api/plugins/app.fcgi': '@ECHO@',
      'www/dav/.htaccess': 'CGIPassAuth On\n',
      'www/dav/login.php': '<?php echo $_SERVER["PHP_AUTH_USER"] ?? "nobody", "/", $_SERVER["PHP_AUTH_PW"] ?? "";',
    },
    steps: [
      ...['/app.fcgi', '/api/v1/app.fcgi', '/api/plugins/app.fcgi'].map((url) => ({
        send: `GET ${url}`,
        auth: 'ann:secret',
        match: '^.*(AUTH|REMOTE_USER).*',
      })),
      { send: 'GET /dav/login.php', auth: 'ann:secret' },
      'GET /dav/login.php',
    ],
  },
  {
    name: 'SetEnv and SetEnvIf travel with each request, FcgidInitialEnv stays with the process',
    conf: `${FCGI}FcgidInitialEnv APP_BOOT once
SetEnv APP_MODE production
SetEnv APP_TITLE "My little shop"
SetEnvIf User-Agent Mobile APP_DEVICE=phone
<Location /app.fcgi/preview>
  SetEnv APP_MODE preview
  UnsetEnv APP_TITLE
</Location>`,
    files: {
      'www/app.fcgi': perl(
        `text("served=$served", map("request $_=$env{$_}", grep /^APP_/, sort keys %env), map("process $_=$ENV{$_}", grep /^APP_/, sort keys %ENV));`,
      ),
    },
    steps: [
      { send: 'GET /app.fcgi', headers: { 'User-Agent': 'Mobile Safari' } },
      'GET /app.fcgi/preview',
      'GET /app.fcgi',
    ],
  },
  {
    name: 'the wrapper is chosen by the last suffix of the file, and one without a suffix is the default',
    conf: `<Directory @ROOT@/www>
  Options +ExecCGI
  SetHandler fcgid-script
  FcgidWrapper @ROOT@/bin/default
  FcgidWrapper @ROOT@/bin/replaced .one
  FcgidWrapper @ROOT@/bin/one .one
  FcgidWrapper @ROOT@/bin/two .two
</Directory>`,
    files: {
      ...Object.fromEntries(['default', 'replaced', 'one', 'two'].map((label) => [`bin/${label}`, wrapper(label)])),
      'www/a.one': '',
      'www/a.two': '',
      'www/a.one.two': '',
      'www/a.three': '',
      'www/plain': '',
    },
    steps: [
      'GET /a.one',
      'GET /a.two',
      'GET /a.one.two',
      'GET /a.one/b.two',
      'GET /a.three',
      'GET /plain',
      'GET /missing.one',
    ],
  },
  {
    name: 'a quoted wrapper gets its arguments and runs in its own directory, and other arguments mean another process',
    conf: raw`<Directory @ROOT@/www>
  Options +ExecCGI
  AddHandler fcgid-script .a .b .c .d
  FcgidWrapper "@ROOT@/bin/run -c /etc/app.ini --verbose" .a
  FcgidWrapper "@ROOT@/bin/run --title 'two words' $HOME *" .b
  FcgidWrapper "\"@ROOT@/bin/my tools/run\" -q" .c
  FcgidWrapper @ROOT@/bin/run .d
</Directory>`,
    files: {
      'bin/run': PROCESS,
      'bin/my tools/run': PROCESS,
      'www/x.a': '',
      'www/sub/y.a': '',
      'www/x.b': '',
      'www/x.c': '',
      'www/x.d': '',
    },
    steps: ['GET /x.a', 'GET /x.b', 'GET /x.c', 'GET /x.d?--from+the+query', 'GET /sub/y.a'],
  },
  {
    name: 'a virtual wrapper answers for files that do not exist',
    conf: `<Location /app>
  Options +ExecCGI
  SetHandler fcgid-script
  FcgidWrapper @ROOT@/bin/app virtual
</Location>
<Directory @ROOT@/www/pages>
  Options +ExecCGI
  AddHandler fcgid-script .do .real
  FcgidWrapper @ROOT@/bin/app .do virtual
  FcgidWrapper @ROOT@/bin/app .real
</Directory>`,
    files: { 'bin/app': '@ECHO@', 'www/pages/here.real': '' },
    steps: [
      ...['/app', '/app/orders/7?full=1', '/pages/login.do', '/pages/login.do/step/2', '/pages/here.real'].map(
        (url) => ({ send: `GET ${url}`, match: PATHS }),
      ),
      'GET /pages/gone.real',
      'GET /pages/gone.html',
      'GET /application',
    ],
  },
  {
    name: 'wrappers are inherited suffix by suffix from server to virtual host to directory to .htaccess',
    conf: `AddHandler fcgid-script .x .y
FcgidWrapper @ROOT@/bin/server .x
FcgidWrapper @ROOT@/bin/server .y
<Directory @ROOT@/www>\n  Options +ExecCGI\n</Directory>
<Directory @ROOT@/www/dir>\n  FcgidWrapper @ROOT@/bin/directory .x\n</Directory>
<Directory @ROOT@/www/dir/user>\n  AllowOverride FileInfo\n</Directory>
<Directory @ROOT@/www/locked>\n  AllowOverride AuthConfig\n</Directory>
${vhost('main.test')}${vhost('other.test', 'FcgidWrapper @ROOT@/bin/vhost .x')}`,
    files: {
      ...Object.fromEntries(
        ['server', 'vhost', 'directory', 'htaccess'].map((label) => [`bin/${label}`, wrapper(label)]),
      ),
      ...Object.fromEntries(
        ['', 'dir/', 'dir/user/', 'locked/'].flatMap((dir) => [
          [`www/${dir}a.x`, ''],
          [`www/${dir}a.y`, ''],
        ]),
      ),
      'www/dir/user/.htaccess': 'FcgidWrapper @ROOT@/bin/htaccess .y\n',
      'www/locked/.htaccess': 'FcgidWrapper @ROOT@/bin/htaccess .y\n',
    },
    steps: [
      'GET /a.x',
      at('other.test', 'GET /a.x'),
      at('other.test', 'GET /a.y'),
      at('other.test', 'GET /dir/a.x'),
      'GET /dir/a.y',
      'GET /dir/user/a.x',
      'GET /dir/user/a.y',
      'GET /locked/a.y',
      { write: { 'www/dir/user/.htaccess': 'FcgidWrapper @ROOT@/bin/absent .y\n' } },
      'GET /dir/user/a.y',
    ],
  },
  {
    name: 'nothing runs without ExecCGI, except under ScriptAlias',
    conf: `AddHandler fcgid-script .fcgi .php
FcgidWrapper @ROOT@/bin/php .php
ScriptAlias /fcgi-bin/ @ROOT@/bin/apps/
<Directory @ROOT@/bin/apps>\n  Options None\n  SetHandler fcgid-script\n</Directory>
<Directory @ROOT@/www/on>\n  Options +ExecCGI\n</Directory>
<Directory @ROOT@/www/on/uploads>\n  Options -ExecCGI\n</Directory>`,
    files: {
      'www/app.fcgi': COUNTER,
      'www/page.php': '<?php echo "ran";',
      'www/on/app.fcgi': COUNTER,
      'www/on/uploads/page.php': '<?php echo "ran";',
      'bin/apps/tool': COUNTER,
      'bin/apps/sub/': '',
    },
    steps: [
      'GET /app.fcgi',
      'GET /page.php',
      'GET /on/uploads/page.php',
      { countApplications: true },
      'GET /on/app.fcgi',
      'GET /fcgi-bin/tool',
      'GET /fcgi-bin/none',
      'GET /fcgi-bin/sub/',
    ],
  },
  {
    name: 'an application that cannot start is a 500, and works once it is repaired',
    conf: FCGI,
    files: {
      'www/quits.fcgi': '#!/bin/sh\necho "cannot find my database" >&2\nsleep 0.5\nexit 1\n',
      'www/plain-cgi.fcgi': '#!/bin/sh\nsleep 0.5\nprintf "Content-Type: text/plain\\n\\nnot FastCGI\\n"\n',
      'www/good.fcgi': COUNTER,
    },
    steps: [
      'GET /quits.fcgi',
      { read: 'logs/error.log', match: 'cannot find my database' },
      'GET /plain-cgi.fcgi',
      'GET /good.fcgi',
      { write: { 'www/quits.fcgi': COUNTER } },
      'GET /quits.fcgi',
    ],
  },
  {
    name: 'a script without the execute bit is not run and not shown',
    conf: `FcgidSpawnScoreUpLimit 100\n${FCGI}`,
    files: { 'www/app.fcgi': { content: COUNTER, mode: 0o644 } },
    steps: ['GET /app.fcgi', { write: { 'www/app.fcgi': COUNTER } }, 'GET /app.fcgi'],
  },
  {
    name: 'an answer without proper headers is a 500',
    conf: `FcgidSpawnScoreUpLimit 100\n${FCGI}`,
    files: {
      'www/app.fcgi': canned({
        prose: 'Hello, world\n\nmore\n',
        unfinished: 'Content-Type: text/plain\r\n',
        good: 'Content-Type: text/plain\r\n\r\nfine\n',
      }),
    },
    steps: ['GET /app.fcgi?silent', 'GET /app.fcgi?prose', 'GET /app.fcgi?unfinished', 'GET /app.fcgi?good'],
  },
  {
    name: 'a process that dies during a request is replaced, and the request is not repeated',
    conf: FCGI,
    files: {
      'www/app.fcgi':
        perl(raw`if ($query) { open my $log, '>>', '@ROOT@/logs/calls'; print $log "$query\n"; close $log }
  kill 'KILL', $$ if $query eq 'early';
  if ($query eq 'late') { text('x' x 200000); $request->Flush(); pause(0.3); kill 'KILL', $$ }
  text("served=$served");`),
    },
    steps: [
      'GET /app.fcgi',
      { send: 'POST /app.fcgi?early', body: 'pay=1' },
      'GET /app.fcgi',
      'GET /app.fcgi',
      { raw: 'GET /app.fcgi?late HTTP/1.1\r\nHost: main.test\r\nConnection: close\r\n\r\n' },
      { sleep: 0.3 },
      'GET /app.fcgi',
      { read: 'logs/calls' },
    ],
  },
  {
    name: 'a process starts beside its script with only FcgidInitialEnv, which virtual hosts inherit and override',
    conf: `${FCGI}FcgidInitialEnv APP_ENV production
FcgidInitialEnv GREETING "hello there"
FcgidInitialEnv FLAG
${vhost('main.test')}${vhost('stage.test', 'ServerAlias www.stage.test\n  FcgidInitialEnv APP_ENV staging\n  FcgidInitialEnv EXTRA 1')}`,
    files: { 'www/tools/app.fcgi': PROCESS },
    steps: [
      'GET /tools/app.fcgi?one+two',
      at('stage.test', 'GET /tools/app.fcgi'),
      at('www.stage.test', 'GET /tools/app.fcgi'),
      'GET /tools/app.fcgi',
      { countApplications: true },
    ],
  },
  {
    name: 'FcgidCmdOptions replaces the settings of one command, and what it leaves out falls back to the defaults',
    conf: `${FCGI}FcgidInitialEnv FROM_SERVER yes
FcgidMaxRequestsPerProcess 1
FcgidCmdOptions @ROOT@/www/tuned.fcgi \\
  InitialEnv POOL=small \\
  InitialEnv "DSN=host=db name=shop" \\
  InitialEnv FLAG \\
  MaxRequestsPerProcess 2
FcgidCmdOptions @ROOT@/bin/run IOTimeout 30
<Files *.job>
  SetHandler fcgid-script
  FcgidWrapper "@ROOT@/bin/run --jobs" .job
</Files>`,
    files: { 'www/usual.fcgi': PROCESS, 'www/tuned.fcgi': PROCESS, 'bin/run': PROCESS, 'www/a.job': '' },
    steps: [
      'GET /usual.fcgi',
      'GET /usual.fcgi',
      'GET /tuned.fcgi',
      'GET /tuned.fcgi',
      'GET /tuned.fcgi',
      'GET /a.job',
      'GET /a.job',
      'GET /a.job',
    ],
  },
  {
    name: 'one file is one process class under every URL, but a copy or another virtual host is not',
    conf: `${FCGI}Alias /short @ROOT@/www/app.fcgi\nAlias /mirror/ @ROOT@/www/
${vhost('main.test', 'FcgidIOTimeout 30')}${vhost('other.test', 'FcgidIOTimeout 30')}`,
    files: { 'www/app.fcgi': COUNTER, 'www/copy.fcgi': COUNTER },
    steps: [
      'GET /app.fcgi',
      'GET /short/a',
      'GET /mirror/app.fcgi',
      'GET /copy.fcgi',
      at('other.test', 'GET /app.fcgi'),
      at('unknown.test', 'GET /app.fcgi'),
      { countApplications: true },
    ],
  },
  {
    name: 'each virtual host has its own environment even with one ServerName',
    conf: `Listen 127.0.0.1:@PORT2@\n${FCGI}${vhost('main.test', 'FcgidInitialEnv DOOR front')}
<VirtualHost *:@PORT2@>\n  ServerName main.test\n  FcgidInitialEnv DOOR back\n</VirtualHost>`,
    files: { 'www/app.fcgi': PROCESS },
    steps: ['GET /app.fcgi', { send: 'GET /app.fcgi', port2: true }, 'GET /app.fcgi'],
  },
  {
    name: 'request bodies arrive intact: binary, longer than a record, spooled to disk or chunked',
    conf: `${FCGI}FcgidMaxRequestLen 4000000\nFcgidMaxRequestInMem 100000`,
    files: { 'www/app.fcgi': '@ECHO@' },
    steps: [
      {
        send: 'POST /app.fcgi',
        body: bytes(256),
        headers: { 'Content-Type': 'application/octet-stream' },
        match: BODY,
      },
      { send: 'POST /app.fcgi', body: '', match: BODY },
      ...[65535, 65536, 100001, 3000000].map((length) => ({ send: 'PUT /app.fcgi', body: bytes(length), match: BODY })),
      {
        send: 'PATCH /app.fcgi',
        body: '{"a":1}',
        headers: { 'Content-Type': 'application/json; charset=utf-8' },
        match: BODY,
      },
      ...[11, 250000].map((length) => ({
        send: 'POST /app.fcgi',
        body: bytes(length),
        chunked: true,
        match: '^(body|CONTENT_LENGTH|HTTP_TRANSFER_ENCODING)=.*',
      })),
    ],
  },
  {
    name: 'FcgidMaxRequestLen admits a body at the limit and keeps a longer one from the application',
    conf: `${FCGI}${vhost('main.test')}${vhost('small.test', 'FcgidMaxRequestLen 1000')}`,
    files: {
      'www/app.fcgi': perl(`my $body = do { local $/; <STDIN> }; text("served=$served", 'length=' . length $body);`),
    },
    steps: [
      { send: 'POST /app.fcgi', body: bytes(131072) },
      { send: 'POST /app.fcgi', body: bytes(131073) },
      at('small.test', 'POST /app.fcgi', { body: bytes(1000) }),
      at('small.test', 'POST /app.fcgi', { body: bytes(1001) }),
      at('small.test', 'POST /app.fcgi', { body: bytes(1001), chunked: true }),
      at('small.test', 'POST /app.fcgi', { body: bytes(10) }),
    ],
  },
  {
    name: 'the status and headers of an answer reach the client, whatever its line endings',
    conf: FCGI,
    files: {
      'www/app.fcgi': canned({
        created: 'Status: 201 Created\r\nLocation: /orders/7\r\nContent-Type: application/json\r\n\r\n{"id":7}',
        empty: 'Status: 204 No Content\r\nX-Done: yes\r\n\r\n',
        invalid: 'Content-Type: text/plain\r\nstatus: 422\r\n\r\nno such colour\n',
        login:
          'Status: 401 Unauthorized\r\nWWW-Authenticate: Bearer realm="api"\r\nContent-Type: text/plain\r\n\r\nwho?\n',
        cookies:
          'Set-Cookie: a=1; Path=/\r\nContent-Type: text/html; charset=utf-8\r\nSet-Cookie: b=2, 3; HttpOnly\r\nX-Tag: one\r\nX-Tag: two\r\n\r\nok',
        lf: 'content-type:text/csv\nX-Note:   spaced\n\na,b\r\n\r\nc,d\n',
      }),
    },
    steps: ['created', 'empty', 'invalid', 'login', 'cookies', 'lf'].map((key) => `GET /app.fcgi?${key}`),
  },
  {
    name: 'Location alone redirects: a path inside the server, a URL at the client',
    conf: FCGI,
    files: {
      'www/app.fcgi': canned({
        file: 'Location: /done.txt\r\n\r\n',
        script: 'Location: /echo.fcgi/next?step=2\r\n\r\n',
        missing: 'Location: /none.txt\r\n\r\n',
        away: 'Location: http://other.test/welcome?a=1\r\nSet-Cookie: session=1\r\n\r\n',
        see: 'Status: 303 See Other\r\nLocation: /done.txt\r\nContent-Type: text/plain\r\n\r\nover there\n',
        moved:
          'Status: 301 Moved Permanently\r\nLocation: http://other.test/\r\nContent-Type: text/plain\r\n\r\nmoved\n',
      }),
      'www/echo.fcgi': '@ECHO@',
      'www/done.txt': 'done\n',
    },
    steps: [
      'GET /app.fcgi?file',
      {
        send: 'POST /app.fcgi?script',
        body: 'a=1',
        match: '^(body|REQUEST_(METHOD|URI)|REDIRECT_(URL|STATUS|QUERY_STRING)|SCRIPT_NAME|PATH_INFO|QUERY_STRING)=.*',
      },
      'GET /app.fcgi?missing',
      'GET /app.fcgi?away',
      'GET /app.fcgi?see',
      'GET /app.fcgi?moved',
    ],
  },
  {
    name: 'HEAD gets no body, and a conditional request for an unchanged answer gets 304',
    conf: FCGI,
    files: {
      'www/app.fcgi': perl(raw`print "Status: 304 Not Modified\r\nETag: \"v1\"\r\n\r\n" and next if $query eq 'own';
  print "Last-Modified: Wed, 01 Jan 2020 00:00:00 GMT\r\nX-Method: $env{REQUEST_METHOD}\r\n";
  text('HTTP/1.1 299 is what a client would read if this body were sent by mistake');`),
    },
    steps: [
      'GET /app.fcgi',
      'HEAD /app.fcgi',
      {
        send: 'GET /app.fcgi',
        headers: { 'If-Modified-Since': 'Wed, 01 Jan 2020 00:00:00 GMT' },
        ignore: ['x-method', 'last-modified'],
      },
      { send: 'GET /app.fcgi', headers: { 'If-Modified-Since': 'Tue, 31 Dec 2019 00:00:00 GMT' } },
      { send: 'GET /app.fcgi?own', headers: { 'If-None-Match': '"v1"' } },
      {
        raw: 'HEAD /app.fcgi HTTP/1.1\r\nHost: main.test\r\n\r\nHEAD /app.fcgi HTTP/1.1\r\nHost: main.test\r\nConnection: close\r\n\r\n',
      },
    ],
  },
  {
    name: 'large and piecemeal answers arrive whole, and stderr goes to the error log of the virtual host',
    conf: `${FCGI}${vhost('main.test')}${vhost('other.test', 'ErrorLog logs/other.log\n  FcgidOutputBufferSize 0')}`,
    files: {
      'www/app.fcgi': perl(raw`print STDERR "complaint about $query\n";
  print 'Content-Ty'; $request->Flush();
  print "pe: application/octet-stream\r\n\r\n";
  if ($query eq 'large') { print pack('N', $_) x 64 for 1 .. 20000 }
  else { for (1 .. 3) { print "part $_\n"; $request->Flush(); print STDERR "between parts\n"; pause(0.05) } }`),
    },
    steps: [
      'GET /app.fcgi?large',
      at('other.test', 'GET /app.fcgi?parts'),
      { read: 'logs/error.log', match: 'complaint about large' },
      { read: 'logs/other.log', match: 'complaint about parts' },
      { read: 'logs/error.log', match: 'complaint about parts' },
    ],
  },
  {
    name: 'ErrorDocument covers the errors of the server and can be an application, but leaves an application its own error pages',
    conf: `${FCGI}ErrorDocument 404 /error.fcgi\nErrorDocument 500 /sorry.txt\nErrorDocument 403 "keep out"`,
    files: {
      'www/app.fcgi': canned({
        404: 'Status: 404 Not Found\r\nContent-Type: text/plain\r\n\r\nno such product\n',
        500: 'Status: 500 Oops\r\nContent-Type: text/plain\r\n\r\nmy own apology\n',
        403: 'Status: 403 Forbidden\r\nContent-Type: text/plain\r\n\r\n',
        broken: 'not a header\n\n',
      }),
      'www/error.fcgi': perl(raw`print "Status: 200 OK\r\n" if $env{REDIRECT_URL} =~ /virtual/;
  text(map "$_=$env{$_}", qw(REDIRECT_STATUS REDIRECT_URL REDIRECT_QUERY_STRING REQUEST_METHOD REQUEST_URI SCRIPT_NAME));`),
      'www/sorry.txt': 'sorry\n',
    },
    steps: [
      'GET /app.fcgi?404',
      'GET /app.fcgi?500',
      'GET /app.fcgi?403',
      { send: 'GET /app.fcgi?broken', ignore: ['etag', 'last-modified', 'accept-ranges'] },
      'GET /gone.fcgi?a=1',
      { send: 'POST /gone.fcgi', body: 'a=1' },
      'GET /virtual/page',
    ],
  },
  {
    name: 'FcgidMaxRequestsPerProcess replaces a process after that many requests, and 0 or -1 never does',
    conf: `${FCGI}FcgidMaxRequestsPerProcess 2
${vhost('main.test')}${vhost('zero.test', 'FcgidMaxRequestsPerProcess 0')}${vhost('minus.test', 'FcgidMaxRequestsPerProcess -1')}`,
    files: { 'www/app.fcgi': COUNTER },
    steps: [
      ...Array(5).fill('GET /app.fcgi'),
      ...Array(3).fill(at('zero.test', 'GET /app.fcgi')),
      ...Array(3).fill(at('minus.test', 'GET /app.fcgi')),
    ],
  },
  {
    name: 'requests queue for the one process that FcgidMaxProcessesPerClass allows',
    conf: `${FCGI}FcgidMaxProcessesPerClass 1`,
    files: { 'www/app.fcgi': COUNTER, 'www/other.fcgi': COUNTER },
    steps: [
      { together: Array(3).fill('GET /app.fcgi?0.2') },
      'GET /app.fcgi',
      { countApplications: true },
      'GET /other.fcgi',
      { countApplications: true },
    ],
  },
  {
    name: 'a second process is started while the first is busy',
    conf: FCGI,
    files: {
      'www/meet.fcgi': perl(raw`my ($me, $other) = split /,/, $query;
  mkdir "@ROOT@/logs/$me";
  for (1 .. 100) { last if -e "@ROOT@/logs/$other"; pause(0.05) }
  print "Status: 409 Alone\r\n" unless -e "@ROOT@/logs/$other";
  text('met');`),
    },
    steps: ['GET /meet.fcgi?a,a', { together: ['GET /meet.fcgi?b,c', 'GET /meet.fcgi?c,b'] }, 'GET /meet.fcgi?d,a'],
  },
  {
    name: 'FcgidIOTimeout ends a silent request, not one that keeps writing or has a longer limit',
    conf: `${FCGI}FcgidIOTimeout 1\n${vhost('main.test')}${vhost('patient.test', 'FcgidIOTimeout 20')}`,
    files: {
      'www/app.fcgi': COUNTER,
      'www/drip.fcgi': perl(raw`text(); for (1 .. 6) { print "$_\n"; $request->Flush(); pause(0.25) }`),
    },
    steps: [
      'GET /app.fcgi',
      'GET /app.fcgi?6',
      'GET /app.fcgi',
      'GET /drip.fcgi',
      at('patient.test', 'GET /app.fcgi?1.5'),
    ],
  },
  {
    name: 'FcgidBusyTimeout kills a process that hangs in a request',
    conf: `${FCGI}${QUICK_SCANS}FcgidBusyTimeout 1`,
    files: {
      'www/app.fcgi': perl(`$SIG{TERM} = sub { kill 'KILL', $$ }; pause($query) if $query; text("served=$served");`),
      'www/idle.fcgi': COUNTER,
    },
    steps: ['GET /idle.fcgi', 'GET /app.fcgi', 'GET /app.fcgi?15', 'GET /app.fcgi', 'GET /idle.fcgi'],
  },
  {
    name: 'FcgidIdleTimeout and FcgidProcessLifeTime retire processes, but not below FcgidMinProcessesPerClass',
    conf: `${FCGI}${QUICK_SCANS}FcgidMinProcessesPerClass 0
${vhost('idle.test', 'FcgidIdleTimeout 1')}
${vhost('old.test', 'FcgidIdleTimeout 0\n  FcgidProcessLifeTime 1')}
${vhost('kept.test', 'FcgidIdleTimeout 1\n  FcgidProcessLifeTime 1\n  FcgidMinProcessesPerClass 1')}
${vhost('never.test', 'FcgidIdleTimeout 0\n  FcgidProcessLifeTime 0')}`,
    files: { 'www/app.fcgi': COUNTER },
    steps: [
      ...['idle', 'old', 'kept', 'never'].map((host) => at(`${host}.test`, 'GET /app.fcgi')),
      { sleep: 5.5 },
      { countApplications: true },
      ...['idle', 'old', 'kept', 'never'].map((host) => at(`${host}.test`, 'GET /app.fcgi')),
    ],
  },
  {
    name: 'the old directive names take effect',
    conf: `DefaultInitEnv ERA old
MaxRequestsPerProcess 2
MaxRequestLen 100
MaxRequestInMem 10
PassHeader Authorization
IPCCommTimeout 1
IPCConnectTimeout 5
PHP_Fix_Pathinfo_Enable 1
<Directory @ROOT@/www>
  Options +ExecCGI
  AddHandler fcgid-script .page
  FCGIWrapper @ROOT@/bin/run .page
</Directory>`,
    files: {
      'www/a.page': '',
      'bin/run': perl(
        `pause($query) if $query; text("served=$served", "era=$ENV{ERA}", "auth=$env{HTTP_AUTHORIZATION}", 'body=' . <STDIN>);`,
      ),
    },
    steps: [
      { send: 'GET /a.page', headers: { Authorization: 'Bearer t' } },
      { send: 'POST /a.page', body: 'x'.repeat(100) },
      'GET /a.page',
      { send: 'POST /a.page', body: 'x'.repeat(101) },
      'GET /a.page?6',
    ],
  },
  {
    name: 'a graceful restart rereads the configuration and replaces the processes',
    conf: `${FCGI}Include site.conf`,
    files: { 'site.conf': 'FcgidInitialEnv RELEASE 1\n', 'www/app.fcgi': PROCESS },
    steps: [
      'GET /app.fcgi',
      { write: { 'site.conf': 'FcgidInitialEnv RELEASE 2\nAlias /new @ROOT@/www/app.fcgi\n' } },
      'GET /app.fcgi',
      'GET /new',
      { signal: 'SIGUSR1' },
      { sleep: 3 },
      'GET /app.fcgi',
      'GET /new',
      { countApplications: true },
    ],
  },
  {
    name: 'a Perl application under SetHandler',
    conf: `<Directory @ROOT@/www/fcgi-bin/>
  SetHandler fcgid-script
  Options +ExecCGI
  Order allow,deny
  Allow from all
</Directory>`,
    files: { 'www/fcgi-bin/foo.pl': '@ECHO@', 'www/index.html': '<p>home</p>\n' },
    steps: [
      'GET /fcgi-bin/foo.pl/more?a=1',
      { send: 'POST /fcgi-bin/foo.pl', body: 'a=1' },
      'GET /fcgi-bin/none.pl',
      'GET /',
      { countApplications: true },
    ],
  },
  {
    name: 'PHP through a wrapper, an Alias and a Location',
    conf: `FcgidMaxRequestsPerProcess 10000
Alias /phpapp/ @ROOT@/phpapp/
<Location /phpapp/>
  AddHandler fcgid-script .php
  Options +ExecCGI
  FcgidWrapper @ROOT@/bin/php .php
  Order allow,deny
  Allow from all
</Location>`,
    files: { 'phpapp/who.php': '<?php echo PHP_SAPI, " ", $_SERVER["SCRIPT_NAME"], " ", $_GET["q"];' },
    steps: ['GET /phpapp/who.php?q=x%20y', 'GET /phpapp/none.php'],
  },
  {
    name: 'an application may answer with a status above 599',
    conf: SCRIPT_HANDLERS,
    files: { 'www/a.fcgi': replying('Status: 999 Not For You\r\nContent-Type: text/plain\r\n\r\nno') },
    steps: ['GET /a.fcgi'],
  },
];
