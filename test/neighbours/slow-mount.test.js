import { createHash } from 'node:crypto';
import t from 'tap';
import { APP, FCGI, Site } from '../support/site.js';
import { canMount, slowMount } from './slow-mount.js';

const LARGE = 'x'.repeat(300_000);
const USERS = `ann:{SHA}${createHash('sha1').update('secret').digest('base64')}\n`;

const configFor = (point) => `FcgiddWorkers 1
<Directory />
  AllowOverride All
  Options All MultiViews
</Directory>
AddHandler type-map .var
${FCGI}<VirtualHost *>
  ServerName quiet.test
</VirtualHost>
<VirtualHost *>
  ServerName mounted.test
  DocumentRoot ${point}
</VirtualHost>
<VirtualHost *>
  ServerName asking.test
  RewriteEngine On
  RewriteMap pages txt:${point}/map.txt
  RewriteCond ${point}/a.txt -f
  RewriteRule ^/condition$ /quiet.txt
  RewriteRule ^/map$ /\${pages:key}
  <Location /expression>
    <If "-f '${point}/a.txt' && file('${point}/a.txt') == 'a'">
      Redirect 410
    </If>
  </Location>
  <Location /required>
    Require expr "! -d '${point}/rules'"
  </Location>
  <Location /aliased>
    Alias "@ROOT@/www/%{file:${point}/name}"
  </Location>
  <Location /redirected>
    Redirect "/%{file:${point}/name}"
  </Location>
  <Location /realm>
    AuthType Basic
    AuthName "%{file:${point}/name}"
    AuthUserFile /dev/null
    Require valid-user
  </Location>
  <Location /faked>
    AuthBasicFake "%{file:${point}/name}"
  </Location>
  <Location /headed>
    Header always set X-Size "expr=%{filesize:${point}/name}"
  </Location>
  <Location /handled>
    SetHandler "%{file:${point}/name}"
  </Location>
  <Location /sorry>
    ErrorDocument 404 "/%{file:${point}/name}"
  </Location>
  ProxyPass /proxied unix:${point}/a.txt|http://localhost/
  XSendFile On
  XSendFilePath @ROOT@/linked
  XSendFilePath ${point}
  <Location /login>
    AuthType Basic
    AuthName Members
    AuthUserFile ${point}/users
    Require valid-user
  </Location>
</VirtualHost>
`;

const FILES = {
  'www/quiet.txt': 'quiet',
  'www/large.txt': LARGE,
  'www/app.fcgi': APP,
  'backing/a.txt': 'a',
  'backing/name': 'quiet.txt',
  'backing/large.txt': LARGE,
  'backing/map.txt': 'key quiet.txt\n',
  'backing/users': USERS,
  'backing/page.var': 'URI: a.txt\nContent-Type: text/plain\n',
  'backing/rules/.htaccess': 'RewriteEngine On\nRewriteCond %{REQUEST_FILENAME}.txt -f\nRewriteRule ^(.*)$ /a.txt\n',
  'backing/rules/b.txt': 'b',
  'backing/listed/entry.txt': '',
};

const sending = (path) => `/app.fcgi?say=X-Sendfile:${path}%0A%0A`;

/** The host, the path, and the status and text of the answer. */
const CASES = [
  ['mounted', '/a.txt', 200, /^a$/],
  ['mounted', '/large.txt', 200, /^x{300000}$/],
  ['mounted', '/missing', 404, /Not Found/],
  ['mounted', '/a', 200, /^a$/],
  ['mounted', '/page.var', 200, /^a$/],
  ['mounted', '/listed/', 200, /entry\.txt/],
  ['mounted', '/rules/b', 200, /^[ab]$/],
  ['asking', '/condition', 200, /^quiet$/],
  ['asking', '/map', 200, /^quiet$/],
  ['asking', '/expression', 410, /Gone/],
  ['asking', '/required', 403, /Forbidden/],
  ['asking', '/aliased', 200, /^quiet$/],
  ['asking', '/redirected', 302, /quiet\.txt/],
  ['asking', '/realm', 401, /Unauthorized/],
  ['asking', '/faked', 404, /Not Found/],
  ['asking', '/headed', 404, /Not Found/],
  ['asking', '/handled', 404, /Not Found/],
  ['asking', '/sorry', 404, /^quiet$/],
  ['asking', '/proxied', 503, /Unavailable/],
  ['asking', sending('@ROOT@/linked/a.txt'), 200, /^a$/],
  ['asking', '/login', 404, /Not Found/],
];

t.test(
  'a FUSE mount',
  { skip: !canMount() && 'it takes root, and a kernel that lets this test mount FUSE' },
  async (t) => {
    const site = await Site.create(t, { files: FILES });
    const mount = await slowMount(t, site.path('backing'), 0);
    site.configure(configFor(mount.point));
    site.write({ linked: { link: mount.point } });
    await site.start();
    const get = (host, path) => site.get(path, { headers: { host: `${host}.test` }, auth: 'ann:secret' });

    for (const [host, path, status, text] of CASES) {
      await t.test(`while ${path} of ${host}.test waits for a mount that hangs, another site is served`, async (t) => {
        const { reached } = await mount.hold();
        const waiting = get(host, path);
        await reached;
        t.equal((await get('quiet', '/quiet.txt')).text, 'quiet');
        await mount.release();
        t.match(await waiting, { status, text });
      });
    }

    await t.test('an .htaccess that names a wrapper on a mount that hangs is read all the same', async (t) => {
      site.write({ 'www/wrapped/.htaccess': `FcgidWrapper ${mount.point}/wrapper .php\n`, 'www/wrapped/a.txt': 'a' });
      await mount.hold();
      t.equal((await get('quiet', '/wrapped/a.txt')).text, 'a');
      await mount.release();
    });

    await t.test('a mount that hangs leaves threads for the large files of another site', async (t) => {
      const { reached } = await mount.hold();
      const waiting = Array.from({ length: 50 }, (_, at) => get('mounted', `/rules/${at}.png`));
      await reached;
      for (let count = 0; count < 3; count++) t.equal((await get('quiet', '/large.txt')).text.length, LARGE.length);
      await mount.release();
      t.same(new Set((await Promise.all(waiting)).map(({ status }) => status)), new Set([404]));
    });

    await t.test('files that X-Sendfile names through a link to a mount that hangs leave threads too', async (t) => {
      const { reached } = await mount.hold();
      const waiting = Array.from({ length: 50 }, (_, at) => get('asking', sending(`@ROOT@/linked/${at}.png`)));
      await reached;
      // The application answers in order of arrival, so the others have named their files by now.
      t.equal((await get('asking', '/app.fcgi')).status, 200);
      for (let count = 0; count < 3; count++) t.equal((await get('quiet', '/large.txt')).text.length, LARGE.length);
      await mount.release();
      t.same(new Set((await Promise.all(waiting)).map(({ status }) => status)), new Set([404]));
    });

    await t.test('a change on the mount shows on the next request', async (t) => {
      site.write({ 'backing/a.txt': 'changed' });
      t.equal((await get('mounted', '/a.txt')).text, 'changed');
      site.write({ 'backing/.htaccess': 'Require all denied\n' });
      t.equal((await get('mounted', '/a.txt')).status, 403);
    });
  },
);
