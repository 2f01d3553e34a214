// SetEnv and SetEnvIf.
import { APP, APPS, echoed, get, PAGE, pages, SITE, TEST_VARIABLES, vars } from '../snippets.js';

const { raw } = String;

export default [
  {
    name: 'SetEnv is inherited, replaced and removed by UnsetEnv further down',
    conf: `${APPS}SetEnv T_MODE live
SetEnv T_SECRET hunter2
SetEnv T_TOKEN abc
SetEnv T_FLAG
<Directory @ROOT@/www/guest>
  SetEnv T_MODE demo
  UnsetEnv T_SECRET T_TOKEN T_NEVER_SET
</Directory>
<Location /guest/env.fcgi/trusted>
  SetEnv T_TOKEN again
</Location>`,
    files: { 'www/env.fcgi': '@ECHO@', 'www/guest/env.fcgi': '@ECHO@' },
    steps: [
      echoed('GET /env.fcgi', TEST_VARIABLES),
      echoed('GET /guest/env.fcgi', TEST_VARIABLES),
      echoed('GET /guest/env.fcgi/trusted', TEST_VARIABLES),
      echoed('GET /guest/env.fcgi/other', TEST_VARIABLES),
    ],
  },
  {
    name: 'SetEnvIf tests headers, request properties and earlier variables',
    conf:
      SITE +
      raw`SetEnvIf Request_Method ^POST$ T_WRITE
SetEnvIf Remote_Addr ^127\.0\.0\.2$ T_OFFICE=yes
SetEnvIf Request_URI "^/app\.fcgi/([^/]+)/(\d+)$" T_KIND=$1 T_ID=no-$2
SetEnvIf T_KIND ^admin$ T_ADMIN=1 !T_ID
SetEnvIf X-Mode ^fast$ T_EXACT
SetEnvIfNoCase x-mode ^fast$ T_ANYCASE
SetEnvIf ^X-Flag- ^on$ T_FLAGGED
SetEnvIf Referer ^$ T_DIRECT
SetEnvIf Authorization (.+) T_AUTH=$0`,
    files: APP,
    steps: [
      vars('GET /app.fcgi/two%20words/7?x=1', 'T_\\w+'),
      vars('POST /app.fcgi/admin/7', 'T_\\w+', {
        body: 'a',
        from: '127.0.0.2',
        headers: { Referer: 'http://main.test/' },
      }),
      vars('GET /app.fcgi', 'T_\\w+', {
        headers: { 'X-Mode': 'FAST', 'X-Flag-Blue': 'on', Authorization: 'Bearer abc' },
      }),
      vars('GET /app.fcgi', 'T_\\w+', { headers: { 'X-Mode': 'fast', 'X-Flag-Blue': 'off' } }),
    ],
  },
  {
    name: 'BrowserMatch and SetEnvIfExpr feed access control, in the config and in an .htaccess',
    conf:
      SITE +
      raw`BrowserMatch "^Crawler/(\d+)" T_ROBOT=$1
BrowserMatchNoCase "friendly bot" T_ROBOT=friendly
BrowserMatch Verified !T_ROBOT
SetEnvIfExpr "%{QUERY_STRING} =~ /(?:^|&)theme=(\w+)/" T_THEME=$1
SetEnv T_LATE set
SetEnvIf T_LATE set T_SAW_LATE
<Location /humans>
  <RequireAll>
    Require all granted
    Require not env T_ROBOT
  </RequireAll>
</Location>`,
    files: {
      ...APP,
      ...pages('humans/a.html', 'beta/a.html'),
      'www/beta/.htaccess': 'SetEnvIf Cookie \\bbeta=1 TESTER\nRequire env TESTER\n',
    },
    steps: [
      vars('GET /app.fcgi?a=1&theme=dark', 'T_\\w+', { headers: { 'User-Agent': 'Crawler/12' } }),
      vars('GET /app.fcgi', 'T_\\w+', { headers: { 'User-Agent': 'A FRIENDLY Bot' } }),
      ...['Crawler/1', 'crawler/1', 'Crawler/1 Verified'].map((agent) =>
        get('/humans/a.html', { 'User-Agent': agent }),
      ),
      'GET /beta/a.html',
      get('/beta/a.html', { Cookie: 'beta=1' }),
    ],
  },
  {
    name: 'SetEnvIfExpr leaves a dollar and digit alone when its pattern did not match',
    conf: `SetEnvIfExpr "%{REQUEST_URI} !~ m#^/(staff)/#" PRICE=from$5up\nHeader set X-Price "%{PRICE}e"`,
    files: PAGE,
    steps: ['GET /page.txt'],
  },
];
