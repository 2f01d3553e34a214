// Who may see what: Require, Basic authentication, and the Order/Allow/Deny rules of Apache 2.2.

const directory = (name, ...lines) => `<Directory @ROOT@/www/${name}>\n${lines.join('\n')}\n</Directory>\n`;

/** One a.txt in each of these directories. */
const pages = (...names) => Object.fromEntries(names.map((name) => [`www/${name}/a.txt`, `${name}\n`]));

const get = (name, more) => ({ send: `GET /${name}/a.txt`, ...more });
const from = (name, ...addresses) => addresses.map((address) => get(name, { from: address }));
const FCGI = 'AddHandler fcgid-script .fcgi\n<Directory @ROOT@/www>\n  Options +ExecCGI\n</Directory>\n';
const WHO = '^(REMOTE_USER|AUTH_TYPE|HTTP_AUTHORIZATION|REQUEST_METHOD)=.*';

// Made with htpasswd -B, -m, -s, -2, -5 and -d.
const USERS = `alice:$2y$05$WwrAmlUACm0XxYeKHOhpROW3oYps.OCXpzTrkUhkAxQqRizaEo6re
bob:$apr1$TDhb8oOB$IXCIeGLqNBR2VsKcgaoLQ.
carol:{SHA}X9zPCbMFzMPlYX7+7QubnxKI7iM=
dave:$5$EpW31L4yOoHx8ar2$IGuchhtOcnf72ma21Mt9EiaeKzPlmVD5C6o./zr1Gf6
erin:$6$l2euAmfdJrfjhnPz$egCD3yT9wEH7b8bnizYkNVCxwWqzI2FJ4MbzzBM0SzeY/8g7qZxTVTGqVWvynTwDUSv6skOE6LoxpfuPyzDKi.
frank:MvSzoln/yjxLQ
`;

const [ALICE, BOB, CAROL] = ['alice:wonder', 'bob:builder', 'carol:singer'];
const BASIC = 'AuthType Basic\nAuthName "Staff area"\nAuthUserFile @ROOT@/users';
const as = (name, ...users) => users.map((auth) => get(name, { auth }));

export default [
  {
    name: 'Require all closes the file system and opens it again, the nearest section winning',
    conf: `<Directory />\n  Require all denied\n</Directory>
Alias /outside @ROOT@/outside
${directory('', 'Require all granted')}${directory('data', 'Require all denied')}${directory('data/public', 'Require all granted')}
<Location /data/by-url>\n  Require all granted\n</Location>`,
    files: {
      ...pages('open', 'data', 'data/deep', 'data/public', 'data/by-url', 'database'),
      'outside/a.txt': 'outside\n',
    },
    steps: [
      ...['open', 'outside', 'data', 'data/deep', 'data/public', 'data/by-url', 'database'].map((name) => get(name)),
      'GET /data/none.txt',
      'GET /data',
    ],
  },
  {
    name: 'Require ip takes addresses, partial addresses, CIDR and netmasks, and Require local the loopback network',
    conf:
      directory('list', 'Require ip 127.0.0.2 127.0.0.4 ::1') +
      directory('partial', 'Require ip 127.0.1') +
      directory('cidr', 'Require ip 127.0.0.8/30') +
      directory('mask', 'Require ip 127.2.0.0/255.255.0.0') +
      directory('local', 'Require local') +
      directory('elsewhere', 'Require ip 10 2001:db8::/32'),
    files: pages('list', 'partial', 'cidr', 'mask', 'local', 'elsewhere'),
    steps: [
      ...from('list', '127.0.0.2', '127.0.0.4', '127.0.0.1', '127.0.0.20'),
      ...from('partial', '127.0.1.9', '127.0.10.9'),
      ...from('cidr', '127.0.0.7', '127.0.0.8', '127.0.0.11', '127.0.0.12'),
      ...from('mask', '127.2.3.4', '127.3.3.4'),
      ...from('local', '127.0.0.1', '127.0.0.2'),
      get('elsewhere', { headers: { 'X-Forwarded-For': '10.0.0.1' } }),
    ],
  },
  {
    name: 'Require env follows SetEnvIf, and Require method counts HEAD as GET',
    conf: `${FCGI}SetEnvIf X-Token ^letmein$ has_token\nSetEnvIf Referer ^http://main\\.test/ own_page
${directory('env', 'Require env has_token own_page')}${directory('method', 'Require method GET POST')}`,
    files: { ...pages('env'), 'www/method/app.fcgi': '@ECHO@' },
    steps: [
      get('env'),
      ...[{ 'X-Token': 'letmein' }, { 'X-Token': 'letmein2' }, { Referer: 'http://main.test/page' }].map((headers) =>
        get('env', { headers }),
      ),
      ...['GET', 'HEAD', 'POST'].map((method) => ({ send: `${method} /method/app.fcgi`, match: WHO })),
      'PUT /method/app.fcgi',
      'DELETE /method/app.fcgi',
    ],
  },
  {
    name: 'Require expr tests the request and the user',
    conf:
      directory('agent', `Require expr "%{HTTP_USER_AGENT} !~ /crawler/i"`) +
      directory('key', `Require expr %{HTTP:X-Key} == 'k1' || (-R '127.0.0.2/32' && %{QUERY_STRING} =~ /^debug/)`) +
      directory('user', BASIC, `Require expr "%{REMOTE_USER} in {'alice', 'carol'}"`),
    files: { ...pages('agent', 'key', 'user'), users: USERS },
    steps: [
      get('agent', { headers: { 'User-Agent': 'Firefox' } }),
      get('agent', { headers: { 'User-Agent': 'BigCrawler/2' } }),
      get('key', { headers: { 'X-Key': 'k1' } }),
      { send: 'GET /key/a.txt?debug' },
      { send: 'GET /key/a.txt?debug', from: '127.0.0.2' },
      get('key', { from: '127.0.0.2' }),
      get('user'),
      ...as('user', ALICE, BOB),
    ].map((step) => ({ ...step, ignore: ['vary'] })),
  },
  {
    name: 'Require not and RequireNone take clients out of a RequireAll',
    conf: `SetEnvIfNoCase User-Agent scraper unwanted
${directory('not', '<RequireAll>', 'Require all granted', 'Require not ip 127.0.0.2', 'Require not env unwanted', '</RequireAll>')}
${directory('none', '<RequireAll>', 'Require ip 127.0.0.0/29', '<RequireNone>', 'Require ip 127.0.0.2', 'Require ip 127.0.0.3', '</RequireNone>', '</RequireAll>')}`,
    files: pages('not', 'none'),
    steps: [
      ...from('not', '127.0.0.1', '127.0.0.2'),
      get('not', { headers: { 'User-Agent': 'SCRAPER' } }),
      ...from('none', '127.0.0.1', '127.0.0.2', '127.0.0.3', '127.0.0.9'),
    ],
  },
  {
    name: 'Basic authentication knows every password format of htpasswd',
    conf: directory('staff', BASIC, 'Require valid-user'),
    files: { ...pages('staff'), users: USERS },
    steps: [ALICE, BOB, CAROL, 'dave:diver', 'erin:eagle', 'frank:fisher'].flatMap((auth) =>
      as('staff', auth, `${auth}x`),
    ),
  },
  {
    name: 'missing, malformed and unknown credentials are challenged, and good ones reach the application as REMOTE_USER',
    conf: FCGI + directory('staff', BASIC, 'AuthBasicProvider file', 'Require valid-user'),
    files: { ...pages('staff'), 'www/staff/app.fcgi': '@ECHO@', 'www/app.fcgi': '@ECHO@', users: USERS },
    steps: [
      get('staff'),
      ...as('staff', 'nobody:wonder', 'Alice:wonder', 'alice:', ':', 'frank:MvSzoln/yjxLQ'),
      ...['Basic', 'Basic !!!', 'Bearer YWxpY2U6d29uZGVy', 'basic YWxpY2U6d29uZGVy'].map((Authorization) =>
        get('staff', { headers: { Authorization } }),
      ),
      { send: 'GET /staff/app.fcgi', auth: ALICE, match: WHO },
      { send: 'GET /app.fcgi', auth: ALICE, match: WHO },
      'GET /staff/none.txt',
      { send: 'GET /staff/none.txt', auth: ALICE },
    ],
  },
  {
    name: 'a password file may hold comments and extra fields, and a change counts at once',
    conf:
      directory('staff', 'AuthType Basic', 'AuthName Staff', 'AuthUserFile etc/users', 'Require valid-user') +
      directory('broken', 'AuthType Basic', 'AuthName Staff', 'AuthUserFile etc/absent', 'Require valid-user'),
    files: {
      ...pages('staff', 'broken'),
      'etc/users': `# the staff\n\n#bob:$apr1$TDhb8oOB$IXCIeGLqNBR2VsKcgaoLQ.\ncarol:{SHA}X9zPCbMFzMPlYX7+7QubnxKI7iM=:Carol, room 4
gina:$2y$05$N13fQuDfoMO8aDae5rSx2.Cjmo11R.v2M9HjVpot84mcgI2vWVBW.\r\nplain:visible\n`,
    },
    steps: [
      ...as('staff', BOB, `#${BOB}`, CAROL, 'gina:pa:ss:word', 'plain:visible'),
      { write: { 'etc/users': 'bob:$apr1$TDhb8oOB$IXCIeGLqNBR2VsKcgaoLQ.' } },
      ...as('staff', BOB, CAROL),
      get('broken'),
      ...as('broken', BOB),
    ],
  },
  {
    name: 'Require user and Require group pick among the valid users',
    conf:
      directory('', BASIC, 'AuthGroupFile @ROOT@/groups') +
      directory('users', 'Require user alice carol') +
      directory('editors', 'Require group editors') +
      directory('either', 'Require group admins absent', 'Require user carol') +
      directory('blunt', 'Require group admins', 'AuthzSendForbiddenOnFailure On'),
    files: {
      ...pages('users', 'editors', 'either', 'blunt'),
      users: USERS,
      groups: '# teams\nadmins: alice\neditors: bob alice2\neditors: carol\n',
    },
    steps: [
      ...['users', 'editors', 'either'].flatMap((name) => as(name, ALICE, BOB, CAROL)),
      get('blunt'),
      ...as('blunt', BOB, 'alice:wrong'),
    ],
  },
  {
    name: 'an address or a password is enough in RequireAny, and RequireAll needs both',
    conf:
      FCGI +
      directory('', BASIC) +
      directory('any', '<RequireAny>', 'Require ip 127.0.0.2', 'Require valid-user', '</RequireAny>') +
      directory('all', '<RequireAll>', 'Require ip 127.0.0.2', 'Require valid-user', '</RequireAll>'),
    files: { ...pages('any', 'all'), 'www/any/app.fcgi': '@ECHO@', users: USERS },
    steps: [
      ...['any', 'all'].flatMap((name) =>
        [
          {},
          { auth: ALICE },
          { from: '127.0.0.2' },
          { from: '127.0.0.2', auth: ALICE },
          { from: '127.0.0.2', auth: 'alice:wrong' },
        ].map((more) => get(name, more)),
      ),
      { send: 'GET /any/app.fcgi', from: '127.0.0.2', auth: 'alice:wrong', match: WHO },
    ],
  },
  {
    name: 'Require containers nest',
    conf: directory(
      'ops',
      BASIC,
      'AuthGroupFile @ROOT@/groups',
      `<RequireAll>
  <RequireAny>
    Require user alice
    <RequireAll>
      Require group ops
      Require ip 127.0.0.2
    </RequireAll>
  </RequireAny>
  Require not group suspended
</RequireAll>`,
    ),
    files: { ...pages('ops'), users: USERS, groups: 'ops: bob carol\nsuspended: carol\n' },
    steps: [
      get('ops'),
      ...as('ops', ALICE, BOB),
      ...[BOB, CAROL, 'dave:diver'].map((auth) => get('ops', { auth, from: '127.0.0.2' })),
    ],
  },
  {
    name: 'a nested Require replaces the outer one unless AuthMerging joins them',
    conf:
      directory('', BASIC, 'Require user alice bob') +
      directory('off', 'Require user bob carol') +
      directory('or', 'AuthMerging Or', 'Require user bob carol') +
      directory('and', 'AuthMerging And', 'Require user bob carol') +
      directory('and/below', 'Require user carol') +
      directory('realm', 'AuthName Other'),
    files: { ...pages('off', 'or', 'and', 'and/below', 'realm'), users: USERS },
    steps: [
      ...['off', 'or', 'and'].flatMap((name) => as(name, ALICE, BOB, CAROL)),
      ...as('and/below', CAROL),
      ...as('realm', ALICE, CAROL),
    ],
  },
  {
    name: '.htaccess sets passwords under AuthConfig and address rules under Limit',
    conf:
      directory('', 'AllowOverride None') +
      directory('auth', 'AllowOverride AuthConfig') +
      directory('limit', 'AllowOverride Limit'),
    files: {
      ...pages('auth', 'auth/open', 'auth/old', 'auth/typo', 'limit', 'limit/new', 'ignored'),
      users: USERS,
      'www/auth/.htaccess': `${BASIC}\nRequire valid-user\n`,
      'www/auth/open/.htaccess': 'Require all granted\n',
      'www/auth/old/.htaccess': 'Deny from all\n',
      'www/auth/typo/.htaccess': 'Require valid-users\n',
      'www/limit/.htaccess': 'order deny,allow\ndeny from all\nallow from 127.0.0.2\n',
      'www/limit/new/.htaccess': 'Require all granted\n',
      'www/ignored/.htaccess': 'Require all denied\n',
    },
    steps: [
      get('auth'),
      ...as('auth', BOB),
      get('auth/open'),
      ...as('auth/old', BOB),
      ...as('auth/typo', BOB),
      ...from('limit', '127.0.0.1', '127.0.0.2'),
      ...from('limit/new', '127.0.0.2'),
      get('ignored'),
    ],
  },
  {
    name: 'Order decides who wins when both or neither of Allow and Deny match',
    conf:
      directory('allow-deny', 'Order allow,deny', 'Allow from 127.0.0.2 127.0.0.3', 'Deny from 127.0.0.3 127.0.0.4') +
      directory('deny-allow', 'Order Deny,Allow', 'Allow from 127.0.0.2 127.0.0.3', 'Deny from 127.0.0.3 127.0.0.4') +
      directory('no-order', 'Allow from 127.0.0.2', 'Deny from all') +
      directory('only-order', 'Order allow,deny'),
    files: pages('allow-deny', 'deny-allow', 'no-order', 'only-order'),
    steps: [
      ...['allow-deny', 'deny-allow'].flatMap((name) => from(name, '127.0.0.1', '127.0.0.2', '127.0.0.3', '127.0.0.4')),
      ...from('no-order', '127.0.0.1', '127.0.0.2'),
      get('only-order'),
    ],
  },
  {
    name: 'Allow and Deny take partial addresses, networks and variables, and a nested section starts afresh',
    conf: `SetEnvIf User-Agent ^Monitor monitor\nSetEnvIf X-Pass . pass
${directory('nets', 'Order deny,allow', 'Deny from all', 'Allow from 127.1 127.0.2.', 'Allow from 127.0.0.16/28 127.0.3.0/255.255.255.0', 'Allow from env=monitor')}
${directory('nets/below', 'Deny from 127.0.0.2')}${directory('negated', 'Order allow,deny', 'Allow from all', 'Deny from env=!pass')}`,
    files: pages('nets', 'nets/below', 'negated'),
    steps: [
      ...from('nets', '127.1.2.3', '127.10.2.3', '127.0.2.5', '127.0.0.31', '127.0.0.32', '127.0.3.3'),
      get('nets', { headers: { 'User-Agent': 'Monitor/1' } }),
      ...from('nets/below', '127.0.0.1', '127.0.0.2'),
      get('negated'),
      get('negated', { headers: { 'X-Pass': '1' } }),
    ],
  },
  {
    name: 'Satisfy Any accepts an address or a password, and Satisfy All needs both',
    conf:
      directory('', BASIC, 'Require valid-user', 'Order deny,allow', 'Deny from all', 'Allow from 127.0.0.2') +
      directory('any', 'Order deny,allow', 'Deny from all', 'Allow from 127.0.0.2', 'Satisfy Any') +
      directory('public', 'Allow from all', 'Satisfy any'),
    files: { ...pages('all', 'any', 'public'), users: USERS },
    steps: [
      ...['all', 'any'].flatMap((name) =>
        [{}, { auth: BOB }, { from: '127.0.0.2' }, { from: '127.0.0.2', auth: BOB }].map((more) => get(name, more)),
      ),
      get('public'),
    ],
  },
  {
    name: 'old and new rules are separate gates, and neither overrides the other',
    conf:
      directory('old-shut', 'Order deny,allow', 'Deny from all') +
      directory('old-shut/new-open', 'Require all granted') +
      directory('new-shut', 'Require all denied') +
      directory('new-shut/old-open', 'Order allow,deny', 'Allow from all') +
      directory('both', 'Require ip 127.0.0.2 127.0.0.3', 'Order allow,deny', 'Allow from 127.0.0.3 127.0.0.4') +
      directory(
        'either-version',
        '<IfModule mod_authz_core.c>',
        'Require ip 127.0.0.2',
        '</IfModule>',
        '<IfModule !mod_authz_core.c>',
        'Deny from all',
        '</IfModule>',
      ),
    files: pages('old-shut/new-open', 'new-shut/old-open', 'both', 'either-version'),
    steps: [
      get('old-shut/new-open'),
      get('new-shut/old-open'),
      ...from('both', '127.0.0.2', '127.0.0.3', '127.0.0.4'),
      ...from('either-version', '127.0.0.1', '127.0.0.2'),
    ],
  },
  {
    name: 'Limit and LimitExcept confine rules to some methods',
    conf:
      FCGI +
      directory('wiki', BASIC, '<LimitExcept GET OPTIONS>', 'Require valid-user', '</LimitExcept>') +
      directory('api', '<Limit PUT DELETE>', 'Require ip 127.0.0.2', '</Limit>') +
      directory('old', '<Limit GET>', 'Order deny,allow', 'Deny from all', '</Limit>'),
    files: { 'www/wiki/app.fcgi': '@ECHO@', 'www/api/app.fcgi': '@ECHO@', 'www/old/app.fcgi': '@ECHO@', users: USERS },
    steps: [
      { send: 'GET /wiki/app.fcgi', match: WHO },
      'HEAD /wiki/app.fcgi',
      'POST /wiki/app.fcgi',
      'PROPFIND /wiki/app.fcgi',
      { send: 'POST /wiki/app.fcgi', auth: BOB, match: WHO },
      { send: 'POST /api/app.fcgi', match: WHO },
      'DELETE /api/app.fcgi',
      { send: 'DELETE /api/app.fcgi', from: '127.0.0.2', match: WHO },
      'GET /old/app.fcgi',
      { send: 'HEAD /old/app.fcgi', ignore: ['content-type'] },
      { send: 'POST /old/app.fcgi', match: WHO },
    ],
  },
  {
    name: 'Files and FilesMatch hide files by name in every directory, even from a valid user',
    conf: `<Files ".ht*">\n  Require all denied\n</Files>
<FilesMatch "(?i)\\.(sql|bak)$">\n  Require all denied\n</FilesMatch>
${directory('', 'Require all granted')}${directory('staff', BASIC, 'Require valid-user', '<Files schema.sql>', 'Require user alice', '</Files>')}`,
    files: {
      'www/.htaccess': '# empty\n',
      'www/staff/.htpasswd': USERS,
      'www/a.html': 'page\n',
      'www/dump.SQL': 'rows\n',
      'www/dump.sql.txt': 'notes\n',
      'www/staff/schema.sql': 'tables\n',
      users: USERS,
    },
    steps: [
      'GET /.htaccess',
      'GET /%2ehtaccess',
      'GET /.htaccess/x',
      'GET /.htnone',
      { send: 'GET /staff/.htpasswd', auth: ALICE },
      'GET /a.html',
      'GET /dump.SQL',
      'GET /dump.sql.txt',
      { send: 'GET /staff/schema.sql', auth: ALICE },
      { send: 'GET /staff/schema.sql', auth: BOB },
    ],
  },
  {
    name: 'a protected path stays protected however the URL is spelled',
    conf: `${FCGI}${directory('dir', 'Require ip 127.0.0.2')}<Location /loc/inner>\n  Require ip 127.0.0.2\n</Location>
<Files admin.fcgi>\n  Require ip 127.0.0.2\n</Files>`,
    files: { ...pages('dir', 'loc/inner', 'open'), 'www/admin.fcgi': '@ECHO@' },
    steps: [
      ...[
        '//dir/a.txt',
        '/open/../dir/a.txt',
        '/%64ir/a.txt',
        '/open/%2e%2e/dir/a.txt',
        '/loc//inner/a.txt',
        '/loc/./inner/a.txt',
        '/loc/%69nner/a.txt',
        'http://main.test/loc/inner/a.txt',
      ].flatMap((url) => [`GET ${url}`, { send: `GET ${url}`, from: '127.0.0.2' }]),
      'GET /admin.fcgi/a.txt',
      'GET /admin%2efcgi/',
      { send: 'GET /admin.fcgi/a.txt', from: '127.0.0.2', match: '^PATH_INFO=.*' },
      'GET /dir%2fa.txt',
      'GET /%2564ir/a.txt',
      'GET /dir/../open/a.txt',
    ],
  },
  {
    name: 'a protected file stays protected behind DirectoryIndex, Alias, a rewrite or a redirect by an application',
    conf: `${FCGI}Alias /shortcut @ROOT@/www/vault
${directory('vault', BASIC, 'Require valid-user')}${directory('home', '<Files index.html>', BASIC, 'Require valid-user', '</Files>')}
${directory('pretty', 'RewriteEngine On', 'RewriteRule ^a$ /vault/a.txt [L]')}
RewriteEngine On\nRewriteRule ^/mapped$ /vault/a.txt`,
    files: {
      ...pages('vault'),
      'www/home/index.html': 'home\n',
      'www/pretty/': '',
      users: USERS,
      'www/go.fcgi':
        '#!/usr/bin/perl\nuse CGI::Fast;\nprint "Location: /vault/a.txt\\r\\n\\r\\n" while CGI::Fast->new;\n',
    },
    steps: ['/home/', '/shortcut/a.txt', '/pretty/a', '/mapped', '/go.fcgi'].flatMap((url) => [
      `GET ${url}`,
      { send: `GET ${url}`, auth: BOB },
    ]),
  },
  {
    name: 'a cache of logins may stand before the password file',
    modules: ['socache_shmcb', 'authn_socache'],
    conf: `<Location /stats>
  AuthType Basic
  AuthName stats
  AuthBasicProvider socache file
  AuthnCacheProvideFor file
  AuthUserFile @ROOT@/users
  Require valid-user
</Location>`,
    files: { users: 'reader:{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n', 'www/stats/a.txt': 'figures\n' },
    steps: [
      'GET /stats/a.txt',
      { send: 'GET /stats/a.txt', auth: 'reader:secret' },
      { send: 'GET /stats/a.txt', auth: 'reader:wrong' },
    ],
  },
  {
    name: 'AuthMerging Or in a nested If does not undo the And of an earlier If',
    conf: `<Directory @ROOT@/www/staff>
  AuthType Basic
  AuthName staff
  AuthUserFile @ROOT@/users
  Require user ann
</Directory>
<If "%{REQUEST_URI} =~ /pay/">
  AuthMerging And
  Require ip 127.0.0.2
  <If "%{REQUEST_METHOD} == 'GET'">
    AuthMerging Or
    Require ip 127.0.0.3
  </If>
</If>
`,
    files: { users: 'ann:{SHA}GpHWL3ymc5liWkNopqtdSjuqYHM=\n', 'www/staff/pay.txt': 'pay\n' },
    steps: [
      { send: 'GET /staff/pay.txt', auth: 'ann:pw' },
      { send: 'GET /staff/pay.txt', from: '127.0.0.2' },
      { send: 'GET /staff/pay.txt', auth: 'ann:pw', from: '127.0.0.2' },
      { send: 'GET /staff/pay.txt', from: '127.0.0.3' },
    ],
  },
];
