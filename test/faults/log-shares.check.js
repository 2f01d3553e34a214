import { statSync } from 'node:fs';
import t from 'tap';
import { Pool } from 'undici';
import { until } from '../support/client.js';
import { needs } from '../support/requirements.js';
import { APP, FCGI, PHP, startSite } from '../support/site.js';

const HONEST_LINES = 5000;
/** Above what a share lets through in a minute, and far below what a flood writes. */
const MOST_LOG_BYTES = 200_000_000;
const CGI_HEAD = "#!/bin/sh\nprintf 'Content-Type: text/plain\\n\\n'\n";
const untilGate = (name, command) => `while [ ! -e @ROOT@/logs/${name} ]; do ${command}; done`;
const YES = 'yes | head -c 20000000';

const FILES = {
  'www/app.fcgi': APP,
  'www/page.txt': 'page',
  'www/flood.cgi': `${CGI_HEAD}${untilGate('cgi', `${YES} >&2`)}\necho done`,
  'www/flood.fcgi': `#!/bin/sh\n${untilGate('own', `${YES} >&2`)}\n${APP}`,
  'www/flood.php': `<?php $lines = str_repeat("y\\n", 30000);
while (!file_exists('@ROOT@/logs/records')) { error_log($lines, 4); clearstatcache(); }
echo "done";`,
  'www/talk.cgi': `${CGI_HEAD}seq -f 'honest line %g' ${HONEST_LINES} >&2`,
  'www/traced/.htaccess': `RewriteEngine On\n${'RewriteRule ^never$ -\n'.repeat(500)}`,
  'www/traced/page.txt': 'page',
};

const SITES = ['quiet', 'honest', 'cgi', 'own', 'records', 'hidden', 'traced'];
const MORE = { hidden: 'LogLevel crit', traced: 'LogLevel warn rewrite:trace8' };
const hostOf = (name) => `<VirtualHost *>
  ServerName ${name}.test
  ErrorLog logs/${name}.log
  ${MORE[name] ?? ''}
</VirtualHost>
`;
const at = (name) => ({ headers: { host: `${name}.test` } });

const site = await startSite(t, {
  conf: `${FCGI}${PHP}FcgiddWorkers 1
AddHandler cgi-script .cgi
FcgidIOTimeout 120
FcgidConnectTimeout 120
CustomLog logs/access.log "%v %U"
<Directory @ROOT@/www/traced>
  AllowOverride All
</Directory>
${SITES.map(hostOf).join('')}`,
  files: FILES,
});

async function isReported(t, name, kind) {
  const report = new RegExp(`the site ${name}.test \\(.*httpd.conf:\\d+\\) logs more .*: [1-9]\\d* bytes of ${kind}`);
  for (const log of ['error', name]) await t.resolves(site.logged(report, `logs/${log}.log`), `${log}.log names it`);
}

/** The flood lasts until its gate opens, so these answers come during it. */
async function survivesFlood(t, name, path, gate = name) {
  site.write({ [`logs/${gate}`]: null });
  const order = [];
  const flood = site.status(path, at(name)).finally(() => order.push('flood'));
  await isReported(t, name, "its programs' error output");
  t.equal(await site.status(`/app.fcgi?stderr=during-${name}`, at('quiet')), 200);
  await t.resolves(site.logged(new RegExp(`during-${name}`), 'logs/quiet.log'), "the neighbour's line is logged");
  order.push('neighbour');
  site.write({ [`logs/${gate}`]: '' });
  t.equal(await flood, 200, 'the program that floods still finishes');
  t.same(order, ['neighbour', 'flood']);
  t.ok(statSync(site.path(`logs/${name}.log`)).size < MOST_LOG_BYTES);
}

t.test('a CGI script that floods its error output', (t) => survivesFlood(t, 'cgi', '/flood.cgi'));
t.test('an application that floods its own error output', (t) => survivesFlood(t, 'own', '/flood.fcgi'));
t.test('a flood of FastCGI error records', needs('php'), (t) => survivesFlood(t, 'records', '/flood.php'));
t.test('a flood that LogLevel hides', (t) => survivesFlood(t, 'hidden', '/flood.cgi', 'cgi'));

t.test("a flood of rewrite tracing costs no line of the access log, nor the site's other errors", async (t) => {
  const pool = new Pool(`http://127.0.0.1:${site.port}`, { connections: 8 });
  t.teardown(() => pool.close());
  let sent = 0;
  const ask = async () => {
    sent++;
    await (await pool.request({ method: 'GET', path: '/traced/page.txt', ...at('traced') })).body.dump();
  };
  await until(async () => {
    await Promise.all(Array.from({ length: 50 }, ask));
    return site.read('logs/error.log').includes('traced.test');
  });
  await site.get('/app.fcgi?stderr=beside-the-tracing', at('traced'));
  await t.resolves(site.logged(/beside-the-tracing/, 'logs/traced.log'));
  await isReported(t, 'traced', 'rewrite:trace lines');
  t.equal(site.read('logs/access.log').match(/^traced.test \/traced\/page.txt$/gm).length, sent);
});

t.test('a script that says much at once loses no line', async (t) => {
  t.equal(await site.status('/talk.cgi', at('honest')), 200);
  await site.logged(new RegExp(`honest line ${HONEST_LINES}$`, 'm'), 'logs/honest.log');
  t.equal(site.read('logs/honest.log').match(/honest line \d+$/gm).length, HONEST_LINES);
  t.notMatch(site.read('logs/error.log'), /honest.test|quiet.test/);
});
