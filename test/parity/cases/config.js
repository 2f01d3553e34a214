// Configuration syntax. Effects are made visible through Redirect, Alias and SetEnv.
import { APPS } from '../snippets.js';

const { raw } = String;
const ECHO = { 'www/env.fcgi': '@ECHO@' };

/** Asks the echo application, and keeps only the variables whose names start with T_. */
const settings = (path = '/env.fcgi', more = {}) => ({ send: `GET ${path}`, match: '^T_.*', ...more });

const crlf = (text) => text.replaceAll('\n', '\r\n');
const on = (Host, path) => ({ send: `GET ${path}`, headers: { Host } });

export default [
  {
    name: 'double and single quotes keep an argument with spaces in one piece',
    conf: `${APPS}SetEnv T_DOUBLE "two  words"
SetEnv T_SINGLE 'three more words'
SetEnv T_APOSTROPHE "it's here"
SetEnv T_INNER 'say "hi"'
SetEnv T_EMPTY ""
SetEnv "T_QUOTED_NAME" bare
SetEnv T_MIDDLE o'clock
Alias "/press kit" "@ROOT@/My Documents/press"
<Directory "@ROOT@/My Documents/press/drafts 2020">
  Require all denied
</Directory>
Redirect "permanent" '/old page' "http://new.test/page"`,
    files: { ...ECHO, 'My Documents/press/logo.txt': 'logo\n', 'My Documents/press/drafts 2020/plan.txt': 'plan\n' },
    steps: [
      settings(),
      'GET /press%20kit/logo.txt',
      'GET /press%20kit/drafts%202020/plan.txt',
      'GET /old%20page',
      'GET /old',
    ],
  },
  {
    name: 'a backslash escapes the enclosing quote or another backslash and is otherwise kept',
    conf:
      APPS +
      raw`SetEnv T_QUOTE "a \"quoted\" word"
SetEnv T_APOSTROPHE 'don\'t'
SetEnv T_DOUBLED "App\\Http\\Kernel"
SetEnv T_SINGLE "App\Http\Kernel"
SetEnv T_BARE App\Models\\User
SetEnv T_NOT_A_NEWLINE "one\ntwo"
RedirectMatch "^/report-(\d+)\.pdf$" "http://docs.test/$1"
RedirectMatch ^/sheet-(\w+)\.xls$ http://docs.test/sheet/$1`,
    files: ECHO,
    steps: [settings(), 'GET /report-42.pdf', 'GET /report-42xpdf', 'GET /report-dd.pdf', 'GET /sheet-q1.xls'],
  },
  {
    name: 'a trailing backslash continues the line',
    conf:
      APPS +
      raw`Redirect 301 \
    /moved \
    http://new.test/moved
SetEnv T_JOINED "left\
right"
SetEnv T_SPACED "left \
  right"
DirectoryIndex first.html \
               second.html \
               third.html
<FilesMatch \
  "\.(bak|orig)$">
  Require all \
    denied
</FilesMatch>
# Redirect 302 /retired \
#   http://new.test/retired
SetEnv T_AFTER reached`,
    files: { ...ECHO, 'www/third.html': 'third\n', 'www/page.bak': 'old\n' },
    steps: ['GET /moved/x', settings(), 'GET /', 'GET /page.bak', 'GET /retired'],
  },
  {
    name: 'CRLF line endings work in the main file and in included ones',
    conf: crlf(raw`${APPS}SetEnv T_MAIN plain
SetEnv T_QUOTED "in quotes"

# a comment
Include conf/windows.conf
`),
    files: {
      ...ECHO,
      'conf/windows.conf': crlf(raw`Alias /assets @ROOT@/assets
<Location /assets/private>
  Require all denied
</Location>
Redirect 301 /from \
  /to
SetEnv T_INCLUDED yes
`),
      'assets/a.txt': 'asset\n',
      'assets/private/b.txt': 'private\n',
    },
    steps: [settings(), 'GET /assets/a.txt', 'GET /assets/private/b.txt', 'GET /from'],
  },
  {
    name: 'tabs, trailing blanks and a missing final newline are harmless',
    conf: `${APPS}\tSetEnv\tT_TABS\t\tvalue\t
   SetEnv    T_SPACES    value${'   '}
SetEnv T_KEPT "a\tb"
 \t
\t# an indented comment
<Location\t/closed >${'  '}
\t\tRequire\tall\tdenied
\t</Location>\t
Include conf/empty.conf
Include conf/unterminated.conf`,
    files: {
      ...ECHO,
      'conf/empty.conf': '',
      'conf/unterminated.conf': '<Location /last>\nRedirect 302 http://new.test/last\n</Location>',
      'www/closed/a.txt': 'a\n',
    },
    steps: [settings(), 'GET /closed/a.txt', 'GET /last'],
  },
  {
    name: 'directives, sections and keywords take any letter case while paths and values keep theirs',
    conf: `addhandler fcgid-script .fcgi
<directory @ROOT@/www>
  OPTIONS +execcgi
  setenv T_Mixed CamelCase
</DIRECTORY>
<ifmodule mod_alias.c>
  REDIRECT Permanent /Old http://new.test/New
  redirectmatch SEEOTHER ^/form$ /Thanks
</IfModule>
<FILESMATCH "\\.inc$">
  require all DENIED
</filesmatch>
fileetag NONE
adddefaultcharset OFF`,
    files: { ...ECHO, 'www/db.inc': 'secret\n', 'www/a.txt': 'a\n' },
    steps: [settings(), 'GET /Old', 'GET /old', 'GET /form', 'GET /db.inc', 'GET /a.txt'],
  },
  {
    name: 'a hash sign starts a comment only at the start of a line',
    conf: `${APPS}#SetEnv T_COMMENTED no
    ## SetEnv T_ALSO_COMMENTED no
#<Location />
SetEnv T_COLOUR #ff8800
SetEnv T_PASSWORD s3#cret
SetEnv T_QUOTED "ticket # 12"
Redirect 302 /faq http://help.test/all#faq
Alias /csharp @ROOT@/c#
# it's an "unbalanced comment`,
    files: { ...ECHO, 'c#/intro.txt': 'intro\n' },
    steps: [settings(), 'GET /faq', 'GET /csharp/intro.txt'],
  },
  {
    name: 'Latin-1 bytes in comments are skipped and UTF-8 values pass through unchanged',
    conf: `${APPS}Include conf/latin1.conf
# Überschrift — ☃
SetEnv T_CITY "Zürich à midi"
SetEnv T_BARE voilà
Alias /menu @ROOT@/café`,
    files: {
      ...ECHO,
      'conf/latin1.conf': Buffer.from(
        '# ge\xe4ndert von J\xfcrgen \xa9 2009\nRedirect 301 /alt /neu\n  # d\xe9j\xe0 v\xe9rifi\xe9\nSetEnv T_AFTER reached\n',
        'latin1',
      ),
      'café/today.txt': 'soup\n',
    },
    steps: ['GET /alt', settings(), 'GET /menu/today.txt'],
  },
  {
    name: 'Include with a wildcard reads the matching files in byte order, at that place',
    conf: `${APPS}SetEnv T_BEFORE main
Include conf.d/*.conf
SetEnv T_AFTER main`,
    files: {
      ...ECHO,
      'conf.d/a.conf': 'SetEnv T_LETTERS a\nRedirect /letters /from-a\n',
      'conf.d/Z.conf': 'SetEnv T_LETTERS Z\nRedirect /letters /from-Z\n',
      'conf.d/9-late.conf': 'SetEnv T_NUMBERS 9\nRedirect /numbers /from-9\nSetEnv T_AFTER included\n',
      'conf.d/10-early.conf': 'SetEnv T_NUMBERS 10\nRedirect /numbers /from-10\nSetEnv T_BEFORE included\n',
      'conf.d/a.conf.dpkg-old': 'NotADirective\n',
      'conf.d/.hidden.conf': 'NotADirective\n',
      'conf.d/README': 'Put snippets here.\n',
    },
    steps: [settings(), 'GET /numbers', 'GET /letters'],
  },
  {
    name: 'Include of a directory reads every file below it, and wildcards may name directories',
    conf: `${APPS}Include @ROOT@/parts/
Include apps/*/web.conf`,
    files: {
      ...ECHO,
      'parts/a-first': 'SetEnv T_ONE a\nSetEnv T_TWO a\nSetEnv T_THREE a\n',
      'parts/b-folder/inner.txt': 'SetEnv T_TWO b\nSetEnv T_THREE b\n',
      'parts/c-last.conf': 'SetEnv T_THREE c\n',
      'apps/wiki/web.conf': 'Redirect /app /wiki-won\nRedirect /w /wiki\n',
      'apps/blog/web.conf': 'Redirect /app /blog-won\n',
      'apps/blog/other.conf': 'NotADirective\n',
    },
    steps: [settings(), 'GET /app', 'GET /w'],
  },
  {
    name: 'IncludeOptional tolerates what is absent, and an included file takes the context of its Include',
    conf: `${APPS}IncludeOptional conf/absent.conf
IncludeOptional nowhere/*.conf
IncludeOptional conf/*.nothing
IncludeOptional conf/present.conf
<Location /one>
  Include conf/deny.inc
</Location>
<Directory @ROOT@/www/two>
  Include "conf/deny.inc"
</Directory>`,
    files: {
      ...ECHO,
      'conf/present.conf': 'SetEnv T_PRESENT yes\nInclude conf/nested.inc\n',
      'conf/nested.inc': 'SetEnv T_NESTED "relative to ServerRoot"\n',
      'conf/deny.inc': 'Require all denied\n',
      'www/one/a.txt': '1\n',
      'www/two/a.txt': '2\n',
      'www/three/a.txt': '3\n',
    },
    steps: [settings(), 'GET /one/a.txt', 'GET /two/a.txt', 'GET /three/a.txt'],
  },
  {
    name: 'Define fills in variables in arguments, section headers and Include paths',
    conf: `${APPS}Define BASE @ROOT@/srv
Define NAME shop
Define SITE \${BASE}/\${NAME}
Define PAIR "/was /is"
Alias /\${NAME} \${SITE}/public
<Directory "\${SITE}/public/admin">
  Require all denied
</Directory>
Include \${SITE}/site.conf
Redirect 301 \${PAIR}
SetEnv T_FIRST "\${NAME}-\${NAME}"
Define NAME blog
SetEnv T_SECOND \${NAME}
SetEnv T_EARLIER \${SITE}
SetEnv T_UNKNOWN \${NEVER_DEFINED}
SetEnv T_NO_BRACES $NAME`,
    files: {
      ...ECHO,
      'srv/shop/site.conf': 'SetEnv T_INCLUDED ${NAME}\n',
      'srv/shop/public/a.txt': 'shop\n',
      'srv/shop/public/admin/a.txt': 'admin\n',
    },
    steps: [settings(), 'GET /shop/a.txt', 'GET /shop/admin/a.txt', 'GET /was'],
  },
  {
    name: 'IfDefine follows Define, UnDefine and -D in reading order',
    conf: `${APPS}<IfDefine STAGING>
  SetEnv T_TOO_EARLY yes
</IfDefine>
Define STAGING
<IfDefine STAGING>
  SetEnv T_STAGING yes
  <IfDefine !DEBUG>
    Redirect 302 /debug /no-debugging
  </IfDefine>
</IfDefine>
<IfDefine staging>
  SetEnv T_OTHER_CASE yes
</IfDefine>
UnDefine STAGING
<IfDefine STAGING>
  Define LEAKED
  Redirect 302 /late /still-defined
</IfDefine>
<IfDefine !STAGING>
  SetEnv T_UNDEFINED yes
</IfDefine>
<IfDefine LEAKED>
  SetEnv T_LEAKED yes
</IfDefine>
<IfDefine FOREGROUND>
  SetEnv T_COMMAND_LINE yes
</IfDefine>`,
    files: ECHO,
    steps: [settings(), 'GET /debug', 'GET /late'],
  },
  {
    name: 'IfModule takes both forms of a name, negation and nesting',
    conf: `${APPS}<IfModule mod_fcgid.c>
  SetEnv T_FILE_NAME yes
  <IfModule alias_module>
    Redirect 302 /nested /both-loaded
  </IfModule>
  <IfModule !mod_alias.c>
    Redirect 302 /negated /wrong
  </IfModule>
</IfModule>
<IfModule fcgid_module>
  SetEnv T_IDENTIFIER yes
</IfModule>
<IfModule !mod_fastcgi.c>
  SetEnv T_ABSENT_NEGATED yes
</IfModule>
<IfModule mod_ssl.c>
  SetEnv T_NOT_LOADED yes
</IfModule>
<IfModule log_config_module>
  SetEnv T_BUILT_IN yes
</IfModule>
<Files secret.txt>
  <IfModule "mod_authz_core.c">
    Require all denied
  </IfModule>
</Files>`,
    files: { ...ECHO, 'www/secret.txt': 'secret\n' },
    steps: [settings(), 'GET /nested', 'GET /negated', 'GET /secret.txt'],
  },
  {
    name: 'a false IfModule hides unknown directives, unknown sections and missing Includes',
    conf: `${APPS}<IfModule mod_php5.c>
  php_value upload_max_filesize 20M
  Include conf/not-there.conf
  Redirect 302 /php /wrong
  <IfModule mod_alias.c>
    Redirect 302 /inner /wrong
  </IfModule>
  Options Indexes +Nonsense
</IfModule>
<IfModule perl_module>
  <Perl>
    $Location{"/perl"} = 1;
  </Perl>
  <Location />
    PerlResponseHandler My::Site
    Require all denied
  </Location>
</IfModule>
SetEnv T_AFTER reached`,
    files: ECHO,
    steps: [settings(), 'GET /php', 'GET /inner'],
  },
  {
    name: 'IfVersion picks the 2.4 branch',
    conf:
      APPS +
      raw`<IfVersion >= 2.4>
  SetEnv T_AT_LEAST yes
</IfVersion>
<IfVersion < 2.3>
  SetEnv T_OLD yes
  LockFile run/accept.lock
</IfVersion>
<IfVersion > 2.4.9>
  SetEnv T_NUMERIC_PATCH yes
</IfVersion>
<IfVersion 2.2.34>
  SetEnv T_EXACT yes
</IfVersion>
<IfVersion !< 2.4>
  SetEnv T_NEGATED yes
</IfVersion>
<IfVersion ~ ^2\.4\.>
  SetEnv T_REGEX yes
</IfVersion>
<IfVersion = /^2\.2/>
  SetEnv T_OLD_REGEX yes
</IfVersion>
<Location /closed>
  <IfVersion <= 2.2>
    Require all granted
  </IfVersion>
  <IfVersion > 2.2>
    Require all denied
  </IfVersion>
</Location>`,
    files: { ...ECHO, 'www/closed/a.txt': 'a\n' },
    steps: [settings(), 'GET /closed/a.txt'],
  },
  {
    name: 'IfFile and IfDirective are decided once, when the configuration is read',
    conf: `${APPS}<IfFile "@ROOT@/conf/local.conf">
  Include conf/local.conf
</IfFile>
<IfFile conf/local.conf>
  SetEnv T_RELATIVE yes
</IfFile>
<IfFile @ROOT@/www>
  SetEnv T_DIRECTORY yes
</IfFile>
<IfFile @ROOT@/maintenance.flag>
  Redirect 302 /shop /maintenance
</IfFile>
<IfFile !certs/site.pem>
  SetEnv T_NO_CERTIFICATE yes
</IfFile>
<IfDirective FcgidMaxRequestLen>
  SetEnv T_KNOWN yes
</IfDirective>
<IfDirective php_admin_flag>
  php_admin_flag engine off
</IfDirective>
<IfDirective !SSLEngine>
  SetEnv T_MODULE_NOT_LOADED yes
</IfDirective>`,
    files: { ...ECHO, 'conf/local.conf': 'SetEnv T_LOCAL yes\n', 'www/shop/a.txt': 'open\n' },
    steps: [settings(), 'GET /shop/a.txt', { write: { 'maintenance.flag': '1\n' } }, 'GET /shop/a.txt'],
  },
  {
    name: 'a Macro stamps out virtual hosts',
    modules: ['macro'],
    conf: `<Macro Site \${name} $domain>
  <VirtualHost *:@PORT@>
    ServerName $domain
    ServerAlias www.$domain
    DocumentRoot "@ROOT@/sites/\${name}"
    Redirect 301 /home http://$domain/\${name}_start
    <Directory "@ROOT@/sites/\${name}/private">
      Require all denied
    </Directory>
  </VirtualHost>
</Macro>
Use Site red red.test
use site blue blue.test
UndefMacro Site`,
    files: { 'sites/red/who.txt': 'red\n', 'sites/blue/who.txt': 'blue\n', 'sites/blue/private/a.txt': 'a\n' },
    steps: [
      on('red.test', '/who.txt'),
      on('www.blue.test', '/who.txt'),
      on('blue.test', '/home'),
      on('blue.test', '/private/a.txt'),
    ],
  },
  {
    name: 'macros call macros, take quoted arguments and prefer the longest parameter name',
    modules: ['macro'],
    conf: `${APPS}<Macro Closed>
  Require all denied
</Macro>
<Macro Hide $path>
  <Location $path>
    Use Closed
  </Location>
</Macro>
<Macro Setting $key $keyword @text>
  SetEnv T_$key $keyword
  SetEnv T_TEXT_$key @text
</Macro>
Use Hide /internal
Use Setting MODE live "two words"
UndefMacro Setting
<Macro Setting %key>
  SetEnv T_%key redefined
</Macro>
Use Setting AGAIN`,
    files: { ...ECHO, 'www/internal/a.txt': 'a\n' },
    steps: [settings(), 'GET /internal/a.txt'],
  },
  {
    name: '-t accepts a sound configuration with the usual tuning directives',
    conf: `ServerAdmin ops@main.test
ServerTokens Prod
ServerSignature Off
TraceEnable Off
Timeout 60
KeepAlive On
KeepAliveTimeout 5
MaxKeepAliveRequests 100
HostnameLookups Off
EnableSendfile Off
LogLevel warn
<IfModule mpm_event_module>
  StartServers 2
  ThreadsPerChild 25
  MaxRequestWorkers 150
  MaxConnectionsPerChild 0
</IfModule>
<VirtualHost *:@PORT@>
  ServerName shop.test
  DocumentRoot @ROOT@/www
  <Directory @ROOT@/www>
    Options -Indexes +FollowSymLinks
    AllowOverride All
    <FilesMatch "^\\.(ht|git)">
      Require all denied
    </FilesMatch>
  </Directory>
</VirtualHost>`,
  },
  {
    name: '-t refuses a section that is never closed',
    conf: '<VirtualHost *:@PORT@>\n  ServerName shop.test\n  <Location /a>\n    Require all granted\n  </Location>',
  },
  {
    name: '-t refuses a section closed under another name',
    conf: '<FilesMatch "\\.inc$">\n  Require all denied\n</Files>',
  },
  {
    name: '-t refuses a server directive inside Directory',
    conf: '<Directory @ROOT@/www>\n  DocumentRoot @ROOT@/www\n</Directory>',
  },
  { name: '-t refuses a directory directive at server level', conf: 'Require all granted' },
  { name: '-t refuses too few arguments', conf: 'AddType text/x-notes' },
  { name: '-t refuses too many arguments', conf: 'SetEnv GREETING hello world' },
  {
    name: '-t refuses a regular expression that does not compile',
    conf: '<FilesMatch "\\.(php|phtml$">\n  Require all denied\n</FilesMatch>',
  },
  {
    name: '-t refuses Options with and without signs on one line',
    conf: '<Directory @ROOT@/www>\n  Options FollowSymLinks -Indexes\n</Directory>',
  },
  {
    name: '-t refuses an Include of a missing file',
    conf: 'Include conf/absent.conf',
    files: { 'conf/other.conf': '# empty\n' },
  },
  {
    name: '-t refuses a misspelt directive inside a true IfModule',
    conf: '<IfModule mod_dir.c>\n  DirectoryIndx index.php\n</IfModule>',
  },
  { name: 'an unknown directive is refused', conf: 'FcgidMaxProceses 3' },
  {
    name: 'words after a closing tag are ignored',
    conf: '<IfModule mod_dir.c>\n<VirtualHost *:@PORT@>\n  ServerName one.test\n</VirtualHost> </IfModule>',
  },
];
