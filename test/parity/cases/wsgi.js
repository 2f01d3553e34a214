// Python applications, as under mod_wsgi.
import { withoutAcceptRanges } from '../snippets.js';

const wsgi = (body) => `import os\ndef application(environ, start_response):\n${body.replace(/^/gm, '    ')}\n`;
const telling = (expression) =>
  wsgi(
    `text = str(${expression})\nstart_response('200 OK', [('Content-Type', 'text/plain')])\nreturn [text.encode('latin1')]`,
  );
const ROUTING = telling(
  "[environ.get(name) for name in ('SCRIPT_NAME', 'PATH_INFO', 'QUERY_STRING', 'REQUEST_METHOD', 'wsgi.url_scheme', 'HTTP_AUTHORIZATION', 'MODE')]",
);
const GROUPS = telling(
  "[environ[name] for name in ('mod_wsgi.process_group', 'mod_wsgi.application_group', 'SCRIPT_NAME', 'PATH_INFO')]",
);
const replying = (status, headers) => wsgi(`start_response('${status}', [${headers}])\nreturn [b'own']`);
const HTACCESS_LINES = [
  'WSGIProcessGroup a',
  'WSGIApplicationGroup a',
  'WSGIRestrictProcess a',
  'WSGIPassAuthorization On',
];

export default [
  {
    name: 'wsgi: an application under an alias, beside static files',
    modules: ['wsgi'],
    conf: `WSGISocketPrefix @ROOT@/run/wsgi
Alias /app/static @ROOT@/www
WSGIScriptAlias /app @ROOT@/site/app.wsgi
WSGIScriptAlias /api @ROOT@/site/app.wsgi
SetEnv MODE live
<Location /api>
  WSGIPassAuthorization On
</Location>
<Location /app/admin>
  Require all denied
</Location>`,
    files: { 'site/app.wsgi': ROUTING, 'www/a.css': 'a{}' },
    steps: [
      'GET /app',
      'GET /app/caf%C3%A9/x?y=1',
      'GET /app/static/a.css',
      'GET /app/admin/',
      { send: 'GET /app/', auth: 'a:b' },
      { send: 'DELETE /api/7', auth: 'a:b' },
    ].map(withoutAcceptRanges),
  },
  {
    name: 'wsgi: a daemon group has its home and path, reads a large body, and reloads when its script changes',
    modules: ['wsgi'],
    conf: `WSGISocketPrefix @ROOT@/run/wsgi
WSGIDaemonProcess shop processes=1 threads=4 home=@ROOT@/site python-path=@ROOT@/lib display-name=%{GROUP}
WSGIProcessGroup shop
WSGIApplicationGroup %{GLOBAL}
WSGIScriptAlias /broken @ROOT@/site/broken.wsgi
WSGIScriptAlias / @ROOT@/site/app.wsgi`,
    files: {
      'lib/prices.py': 'TEA = 3\n',
      'site/broken.wsgi': wsgi("raise ValueError('out of tea')"),
      'site/app.wsgi': `import prices\n${telling("(os.getcwd(), prices.TEA, len(environ['wsgi.input'].read()))")}`,
    },
    steps: [
      'GET /',
      { send: 'POST /up', body: 'x'.repeat(900_000) },
      'GET /broken',
      { read: 'logs/error.log', match: 'ValueError: out of tea' },
      { write: { 'site/app.wsgi': telling("'second edition'") } },
      'GET /',
    ].map(withoutAcceptRanges),
  },
  {
    name: 'wsgi: patterns, directories and handlers choose the script, and sections its groups',
    modules: ['wsgi'],
    conf: `WSGISocketPrefix @ROOT@/run/wsgi
WSGIDaemonProcess a
WSGIScriptAlias /app @ROOT@/site/groups.wsgi
WSGIScriptAlias /gone @ROOT@/site/gone.wsgi
WSGIScriptAlias /all/ @ROOT@/site/ process-group=a application-group=shared
WSGIScriptAliasMatch ^/by/([^/]+) @ROOT@/site/$1.wsgi process-group=a application-group=shared
<Location /app/unknown>
  WSGIProcessGroup unknown
</Location>
<Location /app/restricted>
  WSGIRestrictProcess a
</Location>
<Location /app/nameless>
  WSGICallableObject nameless
</Location>
<Directory @ROOT@/www>
  AllowOverride All
  Options ExecCGI
  AddHandler wsgi-script .wsgi
</Directory>
<Directory @ROOT@/www/closed>
  Options None
</Directory>`,
    files: {
      'site/groups.wsgi': GROUPS,
      'www/closed/x.wsgi': GROUPS,
      ...Object.fromEntries(
        HTACCESS_LINES.flatMap((line, at) => [
          [`www/${at}/.htaccess`, `${line}\n`],
          [`www/${at}/x.wsgi`, GROUPS],
        ]),
      ),
    },
    steps: [
      ...['/app//a//b/', '/gone', '/all/', '/all/groups.wsgi/x', '/by/groups/x/y', '/closed/x.wsgi'],
      ...['/app/unknown', '/app/restricted', '/app/nameless'],
      ...HTACCESS_LINES.map((_, at) => `/${at}/x.wsgi`),
    ].map((path) => `GET ${path}`),
  },
  {
    name: "wsgi: a daemon group's Location, error pages, chunked bodies and proxy headers",
    modules: ['wsgi'],
    conf: `WSGISocketPrefix @ROOT@/run/wsgi
WSGIDaemonProcess a
WSGIProcessGroup a
WSGIApplicationGroup %{GLOBAL}
WSGIScriptAlias /app/ @ROOT@/site/
WSGIScriptAlias /strict/ @ROOT@/site/
ErrorDocument 404 "of the server"
<Location /strict>
  WSGIErrorOverride On
  WSGITrustedProxyHeaders X-Forwarded-For X-Forwarded-Proto X-Forwarded-Host X-Script-Name
  WSGITrustedProxies 127.0.0.2 10.0.0.0/8
</Location>`,
    files: {
      'www/a.txt': 'static',
      'site/local': replying('200 OK', "('Location', '/a.txt')"),
      'site/remote': replying('200 OK', "('Location', 'http://other.test/')"),
      'site/missing': replying('404 Not Found', "('Set-Cookie', 'a=b')"),
      'site/client': telling(
        "sorted((name, value) for name, value in environ.items() if name.startswith('HTTP_X') or name in ('REMOTE_ADDR', 'HTTP_HOST', 'SCRIPT_NAME', 'PATH_INFO', 'wsgi.url_scheme'))",
      ),
    },
    steps: [
      'GET /app/local',
      'GET /app/remote',
      'GET /app/missing',
      'GET /strict/missing',
      { send: 'POST /app/client', body: 'abc', chunked: true },
      ...['127.0.0.1', '127.0.0.2'].map((from) => ({
        send: 'GET /strict/client/x',
        from,
        headers: {
          'X-Forwarded-For': '198.51.100.1, 192.0.2.1, 10.1.1.1',
          'X-Real-IP': '198.51.100.1',
          'X-Forwarded-Proto': 'https',
          'X-Forwarded-Host': 'front.test',
          'X-Script-Name': '/front',
        },
      })),
    ].map(withoutAcceptRanges),
  },
];
