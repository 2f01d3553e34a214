// Directory, Files, Location and If: what they match and how they merge.
import { APPS, echoed, SCRIPT_VARIABLES, selfNamed, TEST_VARIABLES } from '../snippets.js';

const { raw } = String;

export default [
  {
    name: 'sections merge as Directory, DirectoryMatch, Files, Location whatever their order in the file',
    conf:
      APPS +
      raw`<LocationMatch "^/app/.*\.fcgi">
  SetEnv T_5_LOCATIONS LocationMatch
</LocationMatch>
<Location /app>
  SetEnv T_5_LOCATIONS Location
  SetEnv T_4_FILES_OR_LOCATION Location
</Location>
<FilesMatch "\.fcgi$">
  SetEnv T_4_FILES_OR_LOCATION FilesMatch
  SetEnv T_3_FILES FilesMatch
</FilesMatch>
<Files env.fcgi>
  SetEnv T_3_FILES Files
  SetEnv T_2_MATCH_OR_FILES Files
</Files>
<DirectoryMatch "/www/app">
  SetEnv T_2_MATCH_OR_FILES DirectoryMatch
  SetEnv T_1_DIRECTORY_OR_MATCH DirectoryMatch
</DirectoryMatch>
<Directory @ROOT@/www/app>
  SetEnv T_1_DIRECTORY_OR_MATCH Directory
  SetEnv T_0_DEPTH deep
</Directory>
<Directory @ROOT@/www>
  SetEnv T_0_DEPTH shallow
</Directory>`,
    files: { 'www/app/env.fcgi': '@ECHO@', 'www/app/other.fcgi': '@ECHO@', 'www/env.fcgi': '@ECHO@' },
    steps: [
      echoed('GET /app/env.fcgi', TEST_VARIABLES),
      echoed('GET /app/other.fcgi', TEST_VARIABLES),
      echoed('GET /env.fcgi', TEST_VARIABLES),
    ],
  },
  {
    name: 'Directory and Files wildcards stay within one path segment',
    conf: raw`<Directory />
  Require all denied
</Directory>
<Directory @ROOT@/www/*/public>
  Require all granted
</Directory>
<Directory @ROOT@/www/v[0-9]/>
  Require all granted
  <Files "draft-?.*">
    Require all denied
  </Files>
</Directory>
<Directory ~ "/\.(git|svn)/">
  Require all denied
</Directory>
<Files ~ "(?i)\.sql$">
  Require all denied
</Files>`,
    files: selfNamed(
      'www/ann/public/a.txt',
      'www/ann/public/sub/draft-1.txt',
      'www/ann/publicity/a.txt',
      'www/ann/x/public/a.txt',
      'www/ann/public/.git/HEAD',
      'www/v1/draft-1.txt',
      'www/v1/draft-12.txt',
      'www/v1/dump.SQL',
      'www/v10/a.txt',
    ),
    steps: [
      '/ann/public/a.txt',
      '/ann/public/sub/draft-1.txt',
      '/ann/publicity/a.txt',
      '/ann/x/public/a.txt',
      '/ann/public/.git/HEAD',
      '/v1/draft-1.txt',
      '/v1/draft-12.txt',
      '/v1/dump.SQL',
      '/v10/a.txt',
    ].map((path) => `GET ${path}`),
  },
  {
    name: 'Location matches whole segments of the URL path, and the last matching one wins',
    conf: raw`<Location /admin>
  Require all denied
</Location>
<Location /admin/help>
  Require all granted
</Location>
<Location /docs/open>
  Require all granted
</Location>
<Location /docs/>
  Require all denied
</Location>
<Location /users/*/notes.txt>
  Require all denied
</Location>
<LocationMatch "^/api/v[12]/">
  Require all denied
</LocationMatch>`,
    files: selfNamed(
      'www/admin/a.txt',
      'www/admin/help/a.txt',
      'www/administrator/a.txt',
      'www/docs/open/a.txt',
      'www/users/ann/notes.txt',
      'www/users/ann/old/notes.txt',
      'www/api/v3/a.txt',
    ),
    steps: [
      '/admin',
      '/admin/a.txt',
      '/admin/absent',
      '/admin/help/a.txt',
      '/administrator/a.txt',
      '/docs/open/a.txt',
      '/users/ann/notes.txt',
      '/users/ann/old/notes.txt',
      '/api/v2/a.txt',
      '/api/v3/a.txt?x=/api/v2/',
    ].map((path) => `GET ${path}`),
  },
  {
    name: 'Options with signs adjust the inherited set and Options without signs replace it',
    conf: `AddHandler fcgid-script .fcgi
<Directory @ROOT@/www>
  Options ExecCGI FollowSymLinks
</Directory>
<Directory @ROOT@/www/minus>
  Options -ExecCGI
</Directory>
<Directory @ROOT@/www/minus/plus>
  Options +ExecCGI -FollowSymLinks
</Directory>
<Directory @ROOT@/www/replaced>
  Options FollowSymLinks
</Directory>
<Directory @ROOT@/www/none>
  Options None
</Directory>`,
    files: {
      ...selfNamed('target.txt'),
      ...Object.fromEntries(
        ['', 'minus/', 'minus/plus/', 'replaced/', 'none/'].flatMap((dir) => [
          [`www/${dir}env.fcgi`, '@ECHO@'],
          [`www/${dir}link.txt`, { link: '@ROOT@/target.txt' }],
        ]),
      ),
    },
    steps: [
      echoed('GET /env.fcgi', 'SCRIPT_NAME'),
      'GET /link.txt',
      'GET /minus/env.fcgi',
      'GET /minus/link.txt',
      echoed('GET /minus/plus/env.fcgi', 'SCRIPT_NAME'),
      'GET /minus/plus/link.txt',
      'GET /replaced/env.fcgi',
      'GET /replaced/link.txt',
      'GET /none/env.fcgi',
      'GET /none/link.txt',
    ],
  },
  {
    name: 'symbolic links are followed only where allowed, and Directory sees the path of the link',
    conf: `${APPS}<Directory @ROOT@/releases>
  Require all denied
</Directory>
<Directory @ROOT@/www/strict>
  Options -FollowSymLinks
</Directory>
<Directory @ROOT@/www/owner>
  Options SymLinksIfOwnerMatch
</Directory>`,
    files: {
      ...selfNamed('releases/7/a.txt', 'www/strict/real.txt'),
      'releases/7/env.fcgi': '@ECHO@',
      'www/current': { link: '../releases/7' },
      'www/strict/current': { link: '@ROOT@/releases/7' },
      'www/owner/current': { link: '@ROOT@/releases/7' },
      'www/style.css': { link: '../releases/7/a.txt' },
    },
    steps: [
      'GET /current/a.txt',
      echoed('GET /current/env.fcgi', SCRIPT_VARIABLES),
      'GET /strict/current/a.txt',
      'GET /strict/real.txt',
      'GET /owner/current/a.txt',
      'GET /style.css',
    ],
  },
  {
    name: 'leading slashes count as one for LocationMatch under MergeSlashes Off',
    conf: 'MergeSlashes Off\n<LocationMatch ^/private/>\n  Require all denied\n</LocationMatch>\n',
    files: { 'www/private/key.txt': 'key\n' },
    steps: ['GET /private/key.txt', 'GET //private/key.txt', 'GET ///private/key.txt'],
  },
  {
    name: 'a closed directory shows its own error page beside an If that does not hold',
    conf: `<If "%{HTTP_HOST} == 'old.test'">\n  Redirect 301 / http://main.test/\n</If>\n<Directory @ROOT@/www/closed>\n  Require all denied\n  ErrorDocument 403 /closed/sorry.html\n</Directory>\n`,
    files: { 'www/closed/sorry.html': 'sorry\n', 'www/closed/a.txt': 'a\n' },
    steps: ['GET /closed/a.txt'],
  },
];
