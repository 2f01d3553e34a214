import t from 'tap';
import { strftime } from '#src/support/strftime.js';
import { until } from '../support/client.js';
import { commandOf } from '../support/processes.js';
import { APP, FCGI, startSite } from '../support/site.js';

const site = await startSite(t, {
  conf: String.raw`${FCGI}ErrorDocument 404 /a.txt
CustomLog logs/combined.log combined
LogFormat "%h %l %u %t \"%r\" %>s %b \"%{Referer}i\" \"%{User-Agent}i\"" combined
CustomLog logs/parts.log "%m|%U|%>U|%q|%s|%v|%p|%{sid}C|%{Content-Type}o|%404{X-Why}i|%{%Y}t|%X|100%%"
CustomLog logs/handlers.log "%q|%R|%>R|%{a}C|%{b}C"
CustomLog logs/wire.log "%U %I %O"
CustomLog "|$cat >>logs/piped.log" %q
CustomLog /dev/stdout "stdout %q"
GlobalLog logs/global.log "%v %q"
<Directory @ROOT@/www/front>
  RewriteEngine On
  RewriteRule ^ /app.fcgi
</Directory>
<Location /quiet>
  SetEnv quiet
</Location>
CustomLog logs/loud.log %q env=!quiet
<VirtualHost *>
  ServerName main.test
</VirtualHost>
<VirtualHost *>
  ServerName own.test
  CustomLog logs/own.log %q
  ErrorLog logs/own-error.log
  LogLevel warn core:info
  ErrorLogFormat "[%l] [id\ %L] [%{X-Trace}i] %M"
</VirtualHost>
<VirtualHost *>
  ServerName fields.test
  ErrorLog logs/fields.log
  ErrorLogFormat "%{cz}t\t%l %7{X-Set}i %3{X-Set}i %{X-Empty}i %-{X-Empty}i [%E]%M %E"
  Options -Indexes
</VirtualHost>`,
  files: { 'www/a.txt': 'twelve bytes', 'www/app.fcgi': APP, 'www/front/': '' },
});

t.test('the combined format, with what the client sent escaped', async (t) => {
  await site.connect('GET /a.txt?q="x" HTTP/1.0\r\nUser-Agent: say "hi"\tcaf\xe9\r\n\r\n');
  const [line] = await site.logged(/.*say.*/, 'logs/combined.log');
  t.equal(
    line.replace(/\[\d\d\/\w{3}\/\d{4}(:\d\d){3} [-+]\d{4}\]/, '[time]'),
    String.raw`127.0.0.1 - - [time] "GET /a.txt?q=\"x\" HTTP/1.0" 200 12 "-" "say \"hi\"\tcaf\xe9"`,
  );
});

t.test('items follow an internal redirect only where they should', async (t) => {
  await site.get('/no%0Ane?x', { headers: { cookie: 'a=1; sid=s42', 'x-why': 'lost' } });
  const [line] = await site.logged(/.*s42.*/, 'logs/parts.log');
  t.equal(
    line,
    String.raw`GET|/no\nne|/a.txt||404|main.test|80|s42|text/plain|lost|${new Date().getFullYear()}|+|100%`,
  );
});

t.test('%R names only a handler that was set, and %C trims a cookie', async (t) => {
  await site.get('/a.txt?static', { headers: { cookie: 'aa=1; A = x y ; b=' } });
  await site.get('/front/x?rewritten');
  t.equal((await site.logged(/^\?static.*/m, 'logs/handlers.log'))[0], '?static|-|-|x y|-');
  const [line] = await site.logged(/^\?rewritten.*/m, 'logs/handlers.log');
  t.equal(line, '?rewritten|redirect-handler|fcgid-script|-|-');
});

t.test('ErrorLogFormat leaves out fields that are empty or for a lower level, but never the message', async (t) => {
  await site.get('/', { headers: { host: 'fields.test', 'x-set': 'set', 'x-empty': '' } });
  const [line] = await site.logged(/.+/, 'logs/fields.log');
  t.match(line, /^[\d-]{10} [\d:]{8} [-+]\d{4}\terror set -\/\S+ has no DirectoryIndex .* Indexes$/);
});

t.test('%I and %O count the bytes on the wire', async (t) => {
  const sent = 'GET /wire HTTP/1.0\r\n\r\n';
  const received = await (await site.connect(sent)).closed;
  t.same((await site.logged(/^\/wire (\d+) (\d+)$/m, 'logs/wire.log')).slice(1).map(Number), [
    sent.length,
    received.length,
  ]);
});

t.test('a host with logs of its own writes to those and to GlobalLog', async (t) => {
  await site.get('/absent?own', { headers: { host: 'own.test', 'x-trace': 't1' } });
  await site.get('/a.txt?own', { headers: { host: 'own.test' } });
  await site.logged(/own\.test \?own/, 'logs/global.log');
  t.match(await site.logged(/\?own/, 'logs/own.log'), ['?own']);
  t.notMatch(site.read('logs/combined.log'), '?own');
  t.match(site.read('logs/own-error.log'), /^\[info\] \[t1\] there is no file/m);
  t.notMatch(site.read('logs/error.log'), 'there is no file');
});

t.test('env= chooses what is logged, and /dev/stdout works though it is a socket', async (t) => {
  site.write({ 'www/quiet': '' });
  await site.get('/quiet?hush');
  await until(() => site.output.includes('stdout ?hush'));
  await site.get('/a.txt?shout');
  await site.logged(/shout/, 'logs/loud.log');
  t.notMatch(site.read('logs/loud.log'), 'hush');
});

t.test('a log program that ends is started again', async (t) => {
  await site.get('/a.txt?first');
  await site.logged(/first/, 'logs/piped.log');
  process.kill(-site.applications().find((pid) => commandOf(pid).includes('cat')), 'SIGKILL');
  await site.logged(/the log program .* has ended/);
  await site.get('/a.txt?second');
  t.ok(await site.logged(/second/, 'logs/piped.log'));
});

t.test('a faulty log line is refused', async (t) => {
  t.match(site.cli('-t', '-c', 'LogFormat %J x'), { status: 1, stderr: /unknown format item "%J"/ });
  t.match(site.cli('-t', '-c', 'ErrorLog absent/error.log'), { status: 1, stderr: /create \S+absent first/ });
  t.match(site.cli('-t', '-c', 'CustomLog logs/x.log comon'), { status: 0, stderr: /no LogFormat is named "comon"/ });
  t.match(site.cli('-t', '-c', 'GlobalLog logs/x.log comon'), { status: 0, stderr: /no LogFormat is named "comon"/ });
  t.match(site.cli('-t', '-c', 'ErrorLogFormat %l'), { status: 0, stderr: /lacks %M/ });
});

t.test('strftime', async (t) => {
  t.equal(
    strftime('%a %e %b %G-W%V-%u %j %U %W %I%p %D %%', new Date(2021, 0, 3, 15)),
    'Sun  3 Jan 2020-W53-7 003 01 00 03PM 01/03/21 %',
  );
});
