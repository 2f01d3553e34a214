import t from 'tap';
import { Site, startSite } from '../support/site.js';

const site = await startSite(t, {
  conf: String.raw`
<Directory @ROOT@/www>
  AllowOverride All
</Directory>
<If "%{QUERY_STRING} == 'one'">
  Header set X-Branch one
</If>
<ElseIf "%{QUERY_STRING} =~ /^t/">
  Header set X-Branch two
  <If "req('X-Role') != 'editor'">
    Require all denied
  </If>
</ElseIf>
<Else>
  Header set X-Branch other
</Else>
<Location /a.txt>
  Header set X-Branch location
</Location>
<Location /private>
  Require all denied
</Location>
<Location /probe>
  Header always set X-Open yes "expr=-U %{QUERY_STRING}"
  Header always set X-Key "expr=%{file:@ROOT@/key}"
</Location>
<Location /slow>
  <If "%{QUERY_STRING} =~ /^(a+)+\1$/">
    Require all denied
  </If>
</Location>
SetEnvIf Request_URI ^/(\w+)\.txt$ NAME=<$1> GONE
SetEnvIf NAME ^<a>$ CHAINED !GONE
SetEnvIfNoCase ^x-flag- ^ON$ FLAG=$0
BrowserMatch Robot ROBOT=$0
SetEnvIfExpr "%{QUERY_STRING} =~ /id=(\d+)/" ID=$1
Header set X-Variables "%{NAME}e %{CHAINED}e %{GONE}e %{FLAG}e %{ROBOT}e %{ID}e"`,
  files: {
    key: 'k1',
    'www/a.txt': 'a',
    'www/slow/a.txt': 'a',
    'www/own/a.txt': 'a',
    'www/own/.htaccess': 'SetEnvIf Request_Method GET ID=own\n',
    'www/robots/a.txt': 'a',
    'www/robots/.htaccess': 'BrowserMatchNoCase Some\\ Robot bad\nDeny from env=bad\n',
    'www/reads/.htaccess': `<If "file('@ROOT@/key') == 'k1'">\n</If>\n`,
  },
});

t.test('one branch is chosen, after Location', async (t) => {
  t.equal((await site.get('/a.txt?one')).headers['x-branch'], 'one');
  t.equal((await site.get('/a.txt')).headers['x-branch'], 'other');
  t.equal(await site.status('/a.txt?two'), 403);
  t.match((await site.get('/a.txt?two', { headers: { 'X-Role': 'editor' } })).headers, {
    'x-branch': 'two',
    vary: 'X-Role',
  });
});

t.test('-U asks access control', async (t) => {
  t.equal((await site.get('/probe?/a.txt')).headers['x-open'], 'yes');
  t.equal((await site.get('/probe?/private')).headers['x-open'], undefined);
});

t.test('file() sees a change at once, and is not for .htaccess', async (t) => {
  t.equal((await site.get('/probe')).headers['x-key'], 'k1');
  site.write({ key: 'k2' });
  t.equal((await site.get('/probe')).headers['x-key'], 'k2');
  t.equal(await site.status('/reads/'), 500);
  await site.logged(/reads\/\.htaccess:1.*only the server config/);
});

t.test('a match that is cut short lets nobody in', async (t) => {
  t.equal(await site.status('/slow/a.txt?ab'), 200);
  t.equal(await site.status(`/slow/a.txt?${'a'.repeat(60)}b`), 500);
  await site.logged(/is too slow on 61 bytes/);
});

t.test('SetEnvIf and its family', async (t) => {
  const variables = async (path, headers) => (await site.get(path, { headers })).headers['x-variables'];
  t.equal(await variables('/a.txt?id=7', { 'X-Flag-Blue': 'on', 'User-Agent': 'Robot' }), '<a> 1 (null) on $0 7');
  t.equal(await variables('/own/a.txt?id=7'), '(null) (null) (null) (null) (null) own');
});

t.test('plain text may end in the backslash that was meant for a space', async (t) => {
  const status = async (agent) => (await site.get('/robots/a.txt', { headers: { 'User-Agent': agent } })).status;
  t.same([await status('some robot'), await status('Something'), await status('Browser')], [403, 403, 200]);
  await site.logged(/robots\/\.htaccess:1.*is read as "Some"/);
});

t.test('-t names each line that cannot be honoured', async (t) => {
  const faults = {
    '<Else>\n</Else>': 'must follow an <If>',
    '<If "1 ==">\n</If>': 'ends too soon',
    'SetEnvIf Host "" A': 'empty attribute or pattern',
    'BrowserMatch ^Some\\ Robot bad': 'ends in a backslash',
    'RegexDefaultOptions +ICASE': 'only with its default',
    'Header replace A b': 'takes one of set',
    'Header set A two words': 'as its condition',
    'Header set A %q': 'the format %q',
    'RequestHeader set "A B" c': 'name of a header',
    'ExpiresDefault "access plus 1"': 'takes a time',
    'SetOutputFilter DEFLATE;SED': 'the filter SED',
    'AddOutputFilter PHP .php': 'the filter PHP',
    'SetInputFilter DEFLATE': 'passed on as they are',
    'RemoteIPInternalProxy 10.0.0.0/33': 'a network or a host name',
    'RemoteIPProxyProtocolExceptions balancer': 'an address or a network',
  };
  const conf = [...Object.keys(faults), 'RegexDefaultOptions +DOTALL'].join('\n');
  const { status, stderr } = (await Site.create(t, { conf })).cli('-t');
  t.equal(status, 1);
  t.match(stderr.match(/httpd\.conf:\d+: error: .*/g), Object.values(faults));
  t.equal(stderr.match(/: error: /g).length, Object.keys(faults).length);
});
