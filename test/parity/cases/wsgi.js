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
];
