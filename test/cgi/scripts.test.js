import { createHash, randomBytes } from 'node:crypto';
import { chownSync, readdirSync } from 'node:fs';
import t from 'tap';
import { until } from '../support/client.js';
import { descriptorCount, isAlive } from '../support/processes.js';
import { needs } from '../support/requirements.js';
import { startSite } from '../support/site.js';

const HEAD = "printf 'Content-Type: text/plain\\n\\n'";
const script = (...lines) => `#!/bin/sh\n${lines.join('\n')}\n`;
const waitFor = (name) => `until [ -e @ROOT@/logs/${name} ]; do sleep 0.02; done`;
const notePid = (name) => `echo $$ >>@ROOT@/logs/${name}`;

const CONF = `ScriptAlias /cgi/ @ROOT@/cgi/
AddType application/x-httpd-cgi .typed
AddHandler cgi-script .cgi
FcgiddMaxCGIScripts 2
<Directory @ROOT@/www/open>
  Options ExecCGI
  AllowOverride FileInfo
</Directory>
<Location /cgi/impatient>
  CGIDScriptTimeout 300ms
</Location>`;

const site = await startSite(t, {
  conf: CONF,
  files: {
    'cgi/args': script(HEAD, 'for word; do echo "[$word]"; done'),
    'cgi/sum': script(HEAD, 'echo "$CONTENT_LENGTH $(md5sum)"'),
    'cgi/echo': script(HEAD, 'cat'),
    'cgi/deaf': script(HEAD, 'echo heard nothing'),
    'cgi/files': script(HEAD, 'exec ls /proc/self/fd'),
    'cgi/length': script("printf 'Content-Length: 2\\nContent-Type: text/plain\\n\\nhello'"),
    'cgi/nph-raw': script("printf 'HTTP/1'", 'sleep 0.05', "printf '.0 203 Odd\\r\\nX-A: 1\\r\\n\\r\\nbody'"),
    'cgi/complains': script('echo "my words" >&2', 'exit 1'),
    'cgi/text': { content: `touch @ROOT@/logs/ran\n${HEAD}\n`, mode: 0o755 },
    'cgi/locked': { content: script(HEAD), mode: 0o644 },
    'cgi/killed': script(HEAD, 'echo start', waitFor('kill'), 'kill -9 $$'),
    'cgi/endless': script(
      notePid('endless'),
      waitFor('left'),
      HEAD,
      'while :; do printf "%9000s" more; sleep 0.05; done',
    ),
    'cgi/events': script(
      notePid('events'),
      "printf 'Content-Type: text/event-stream\\n\\n'",
      'while :; do echo; sleep 0.05; done',
    ),
    'cgi/named': script(
      HEAD,
      'sleep 0.1',
      'cat /dev/stdin >/dev/stdout',
      'echo by name >/dev/stderr',
      'stat -Lc %F /dev/stdin',
    ),
    'cgi/late': script(HEAD, 'exec >&-', waitFor('answered'), 'wc -c >@ROOT@/logs/late'),
    'cgi/job': script(HEAD, `(${waitFor('job')}; echo warning >&2; echo done >@ROOT@/logs/job-done) >/dev/null &`),
    'cgi/careful': script(
      notePid('careful'),
      waitFor('left'),
      HEAD,
      'for row in 1 2 3; do echo $row; sleep 0.6; done',
      'echo done >@ROOT@/logs/finished',
    ),
    'cgi/held': script(notePid('held'), waitFor('$1'), HEAD, 'echo "$1"'),
    'cgi/impatient/silent': script(notePid('silent'), 'sleep 600'),
    'cgi/impatient/quick': script(notePid('quick'), HEAD),
    'www/closed.cgi': script(HEAD),
    'www/open/a.typed': script(HEAD, 'echo "$(id -u) $PWD $GREETING $PATH_INFO"'),
    'www/open/.htaccess': 'SetEnv GREETING hello\n',
  },
});
const text = async (path, options) => (await site.get(path, options)).text;
const pidsIn = (name) => site.read(`logs/${name}`).split('\n').filter(Boolean).map(Number);
const uid = process.getuid() || 65534;

t.test('a script runs unprivileged in its directory, with its variables and no descriptor of ours', async (t) => {
  t.equal(await text('/open/a.typed/more'), `${uid} ${site.path('www/open')} hello /more\n`);
  t.equal(await text('/cgi/files'), '0\n1\n2\n3\n', 'the fourth is the listing itself');
});

t.test('the words of a search become arguments', async (t) => {
  t.equal(await text('/cgi/args?one+two%20words++%3b%24x+a%00b'), '[one]\n[two words]\n[]\n[\\;\\$x]\n[a]\n');
  t.equal(await text('/cgi/args?a=1+b'), '');
});

t.test('a large body arrives whole, and need not be read', async (t) => {
  const body = randomBytes(3_000_000);
  const md5 = createHash('md5').update(body).digest('hex');
  t.equal(await text('/cgi/sum', { method: 'POST', body }), `3000000 ${md5}  -\n`);
  t.ok((await site.get('/cgi/echo', { method: 'POST', body })).bytes.equals(body));
  t.equal(await text('/cgi/deaf', { method: 'POST', body }), 'heard nothing\n');
  const chunked = 'POST /cgi/sum HTTP/1.1\r\nHost: a\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n';
  t.match(await (await site.connect(`${chunked}3\r\nabc\r\n0\r\n\r\n`)).closed, '3 900150983cd24fb0');
});

t.test('a wrong Content-Length loses nothing, and an nph- script gives its own status', async (t) => {
  t.equal(await text('/cgi/length'), 'hello');
  t.match(await site.get('/cgi/nph-raw'), { status: 203, headers: { 'x-a': '1' }, text: 'body' });
});

t.test('what must not or cannot run is refused, and the log says why', async (t) => {
  const expected = {
    '/closed.cgi': [403, /lacks Options ExecCGI/],
    '/cgi/complains': [500, /stderr of \S+complains \(pid \d+\): my words/],
    '/cgi/text': [500, /must start with #!/],
    '/cgi/locked': [500, /locked could not be started \(it is not executable/],
    '/cgi/impatient/silent': [504, /silent for longer than CGIDScriptTimeout 0.3 \(\S+httpd.conf:\d+\)/],
  };
  for (const [path, [status, line]] of Object.entries(expected)) {
    t.equal(await site.status(path), status, path);
    await site.logged(line);
  }
  t.notOk(readdirSync(site.path('logs')).includes('ran'));
  await until(() => !pidsIn('silent').some(isAlive));
});

t.test('output is sent when the script pauses, and a crash does not look complete', async (t) => {
  const { stream } = await site.open('/cgi/killed');
  const chunks = stream[Symbol.asyncIterator]();
  t.equal(String((await chunks.next()).value), 'start\n');
  site.write({ 'logs/kill': '' });
  await t.rejects(chunks.next());
});

t.test('when its client leaves, a script may finish its work but not write for ever', async (t) => {
  for (const name of ['events', 'careful']) {
    const { socket } = await site.connect(`GET /cgi/${name} HTTP/1.1\r\nHost: a\r\n\r\n`);
    await site.logged(/\d/, `logs/${name}`);
    socket.resetAndDestroy();
  }
  await until(() => !pidsIn('events').some(isAlive));
  const { socket } = await site.connect('GET /cgi/endless HTTP/1.1\r\nHost: a\r\n\r\n');
  await site.logged(/\d/, 'logs/endless');
  socket.resetAndDestroy();
  site.write({ 'logs/left': '' });
  t.ok(await site.logged(/done/, 'logs/finished'));
  await until(() => !pidsIn('endless').some(isAlive));
});

t.test('a script can open its standard streams by their names under /dev', async (t) => {
  t.equal(await text('/cgi/named', { method: 'POST', body: 'a form\n' }), 'a form\nfifo\n');
  await site.logged(/stderr of \S+named \(pid \d+\): by name/);
});

t.test('a script that closes its output and then reads its body gets all of it', async (t) => {
  t.equal(await site.status('/cgi/late', { method: 'POST', body: Buffer.alloc(500_000) }), 200);
  site.write({ 'logs/answered': '' });
  t.equal((await site.logged(/\d+/, 'logs/late'))[0], '500000');
});

t.test('a job that a script puts in the background outlives it, and may still write warnings', async (t) => {
  await text('/cgi/job');
  await until(() => site.applications().length === 0);
  site.write({ 'logs/job': '' });
  t.ok(await site.logged(/done/, 'logs/job-done'));
});

t.test('past FcgiddMaxCGIScripts a request waits, and then gets 503', async (t) => {
  const running = ['/cgi/held?first', '/cgi/held?first'].map((path) => text(path));
  await until(() => pidsIn('held').length === 2);
  const third = text('/cgi/held?first');
  t.match(await site.get('/cgi/impatient/quick'), { status: 503, headers: { 'retry-after': '5' } });
  t.equal(pidsIn('held').length, 2);
  site.write({ 'logs/first': '' });
  t.same(await Promise.all([...running, third]), ['first\n', 'first\n', 'first\n']);
  t.same(pidsIn('quick'), [], 'the refused request never ran');
});

t.test('a site whose scripts hang leaves places for the others', async (t) => {
  const hosts = ['full', 'other'].map((name) => `<VirtualHost *>\nServerName ${name}.test\n</VirtualHost>\n`);
  const site = await startSite(t, {
    conf: `ScriptAlias /cgi/ @ROOT@/cgi/\nFcgiddMaxCGIScripts 5\n${hosts.join('')}`,
    files: { 'cgi/held': script(notePid('held'), waitFor('go'), HEAD), 'cgi/quick': script(HEAD) },
  });
  const ask = (path, name) => site.status(path, { headers: { host: `${name}.test` } });
  const heldCount = () => site.read('logs/held').split('\n').length - 1;
  const held = Array.from({ length: 8 }, () => ask('/cgi/held', 'full'));
  await until(() => heldCount() === 4);
  t.same([await ask('/cgi/quick', 'other'), await ask('/cgi/quick', 'other'), heldCount()], [200, 200, 4]);
  site.write({ 'logs/go': '' });
  t.same(await Promise.all(held), Array(8).fill(200));
});

t.test('runs leave no descriptor or socket behind', async (t) => {
  const pids = [site.server.pid, ...site.workers()];
  const open = () => pids.reduce((total, pid) => total + descriptorCount(pid), 0);
  const before = open();
  await Promise.all(Array.from({ length: 20 }, () => text('/cgi/echo', { method: 'POST', body: 'a' })));
  await until(() => open() <= before);
  t.same(readdirSync(site.path('run/fcgidsock'), { recursive: true }).slice(1), []);
});

t.test('a script outlasts a reload, but not its worker', async (t) => {
  const before = pidsIn('held').length;
  const answer = text('/cgi/held?reloaded');
  await until(() => pidsIn('held').length === before + 1);
  await site.reload();
  site.write({ 'logs/reloaded': '' });
  t.equal(await answer, 'reloaded\n');

  const lost = t.rejects(text('/cgi/held?never'));
  await until(() => pidsIn('held').length === before + 2);
  for (const pid of site.workers()) process.kill(pid, 'SIGKILL');
  await lost;
  await until(() => !pidsIn('held').some(isAlive));
});

t.test("SuexecUserGroup runs only the site's own scripts, as its user", needs('root'), async (t) => {
  site.write({ 'cgi/own/id': script(HEAD, 'echo "$(id -u) $(id -g)"') });
  for (const path of ['cgi/own', 'cgi/own/id']) chownSync(site.path(path), 40_001, 40_002);
  site.configure(`${CONF}\nSuexecUserGroup #40001 #40002`);
  await site.reload();
  t.equal(await text('/cgi/own/id'), '40001 40002\n');
  t.equal(await site.status('/cgi/args'), 500);
  await site.logged(/args is not run: .* belongs to uid 0/);
});

t.test('without mod_cgi or mod_cgid a script is neither run nor sent', async (t) => {
  site.configure(`LoadModule alias_module a.so\nLoadModule mime_module m.so\n${CONF}`);
  await site.reload();
  for (const path of ['/cgi/deaf', '/open/a.typed']) {
    const answer = await site.get(path);
    t.ok(answer.status >= 400, path);
    t.notMatch(answer.text, 'printf');
  }
});
