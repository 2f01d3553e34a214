import t from 'tap';
import { APP, FCGI, startSite } from '../support/site.js';

const site = await startSite(t, {
  conf: String.raw`${FCGI}
Header set X-Success yes
Header always set X-Always yes
<Location /actions.txt>
  Header set X-List a
  Header append X-List a
  Header merge X-List a
  Header merge X-List b
  Header setifempty X-List c
  Header set X-Edit a-b-c
  Header edit X-Edit - +
  Header edit* X-Edit (\w) <$1>
  Header set X-Empty ab
  Header edit* X-Empty x* -
  Header note ETag tag
  Header unset ETag
  Header set X-Tag expr=%{note:tag}
  Header note X-Absent KEPT
  SetEnv KEPT variable
  Header set X-Kept expr=%{env:KEPT}
  Header set Content-Type text/x-note
  Header echo ^X-Trace
  Header set X-Format "100%% %{NONE}e %D" env=!NONE
  Header set X-Never yes env=NONE
</Location>
<Location /copy.txt>
  Header set X-Copy expr=%{unescape:%{QUERY_STRING}}
</Location>
<Location /app.fcgi>
  Header unset X-Kept
  Header always edit Set-Cookie $ "; Secure"
  RequestHeader unset X-Internal
  RequestHeader set X-Seen %{EARLY}e
</Location>
RequestHeader set X-Early 1 early
SetEnvIf X-Early 1 EARLY=yes

<Location /fresh>
  ExpiresActive On
  ExpiresDefault A5
  ExpiresByType text/* "access plus 1 day 2 minutes"
  ExpiresByType text/css "modification 0 seconds"
</Location>

RemoteIPHeader X-Forwarded-For
RemoteIPProxiesHeader X-Proxies
RemoteIPInternalProxyList proxies
RemoteIPTrustedProxy 127.0.0.3 203.0.113`,
  files: {
    proxies: '\ufeff# balancers\r\n127.0.0.2 10.1.0.0/16',
    'www/app.fcgi': APP,
    'www/fresh/app.fcgi': APP,
    ...Object.fromEntries(
      'actions.txt copy.txt fresh/a.txt fresh/a.css fresh/a.png'.split(' ').map((name) => [`www/${name}`, 'a']),
    ),
  },
});

const saying = (head) => `app.fcgi?say=${encodeURIComponent(`${head}\n\nbody`)}`;

t.test('the actions run in order', async (t) => {
  const { headers } = await site.get('/actions.txt', { headers: { 'X-Trace': '7' } });
  t.has(headers, { 'x-list': 'a, a, b', 'x-edit': '<a>+<b>-<c>', 'x-empty': '-a-b', 'x-trace': '7' });
  t.match(headers, { 'content-type': 'text/x-note', 'x-tag': /"1-\w+"/, 'x-format': /^100% \(null\) D=\d+$/ });
  t.equal(headers['x-kept'], 'variable', 'an absent header leaves no note to hide the variable');
  t.same([headers.etag, headers['x-never']], [undefined, undefined]);
});

t.test('only "always" reaches error pages and the headers of an application', async (t) => {
  const missing = (await site.get('/none')).headers;
  t.same([missing['x-success'], missing['x-always']], [undefined, 'yes']);
  const { headers } = await site.get(`/${saying('X-Kept: 1\nSet-Cookie: a=1\nSet-Cookie: b=2')}`);
  t.has(headers, { 'x-kept': '1', 'x-success': 'yes', 'set-cookie': ['a=1; Secure', 'b=2; Secure'] });
});

t.test("a client's text cannot start another header", async (t) => {
  t.equal((await site.get('/copy.txt?a%20b')).headers['x-copy'], 'a b');
  const { status, headers } = await site.get('/copy.txt?a%0d%0aX-Evil:1');
  t.same([status, headers['x-evil']], [500, undefined]);
});

t.test('RequestHeader', async (t) => {
  const { params } = (await site.get('/app.fcgi', { headers: { 'X-Internal': '1' } })).json;
  t.same([params.HTTP_X_SEEN, params.HTTP_X_INTERNAL], ['yes', undefined]);
});

t.test('expiry goes by type, and spares errors and what has its own', async (t) => {
  for (const [name, expected] of [
    ['a.txt', 'max-age=86520'],
    ['a.png', 'max-age=5'],
    ['a.css', 'max-age=0'],
    ['none.txt', undefined],
    [saying('Content-Type: text/plain; charset=utf-8'), 'max-age=86520'],
    [saying('Expires: 0'), undefined],
  ]) {
    t.equal((await site.get(`/fresh/${name}`)).headers['cache-control'], expected, name);
  }
});

t.test('a forwarded address is believed only as far as the proxies are known', async (t) => {
  for (const [from, chain, expected] of [
    ['127.0.0.1', '198.51.100.1', ['127.0.0.1', '198.51.100.1', undefined]],
    ['127.0.0.2', '192.168.0.1, 10.1.0.1', ['192.168.0.1', undefined, undefined]],
    ['127.0.0.2', '192.0.2.1, 198.51.100.1', ['198.51.100.1', '192.0.2.1', undefined]],
    ['127.0.0.2', 'unknown', ['127.0.0.2', 'unknown', undefined]],
    ['127.0.0.3', '10.1.0.1', ['127.0.0.3', '10.1.0.1', undefined]],
    ['127.0.0.3', '2001:DB8::1, 203.0.113.9', ['2001:db8::1', undefined, '127.0.0.3, 203.0.113.9']],
  ]) {
    const { params } = (await site.get('/app.fcgi', { from, headers: { 'X-Forwarded-For': chain } })).json;
    t.same([params.REMOTE_ADDR, params.HTTP_X_FORWARDED_FOR, params.HTTP_X_PROXIES], expected, `${chain} from ${from}`);
  }
});
