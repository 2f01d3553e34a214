import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, readlinkSync, renameSync } from 'node:fs';
import { createServer } from 'node:net';
import t from 'tap';
import { until } from '../support/client.js';
import { childrenOf, commandOf, isAlive } from '../support/processes.js';
import { debian, needs } from '../support/requirements.js';
import { APP, CLI, FCGI, Site, WITHOUT_LOADERS } from '../support/site.js';

const MODULES = '/usr/lib/apache2/modules';
const LINK = { 'bin/apache2': { link: CLI } };

/** Resolves when its output has ended, which a server in the background must not hold up. */
function run(...command) {
  return new Promise((resolve) =>
    execFile('env', [...WITHOUT_LOADERS, ...command], (error, stdout, stderr) =>
      resolve({ status: error ? error.code : 0, stdout, stderr }),
    ),
  );
}

const apacheOf =
  (site) =>
  (...args) =>
    run(process.execPath, site.path('bin/apache2'), '-d', site.root, '-f', 'httpd.conf', ...args);
const nameOf = (pid) => readFileSync(`/proc/${pid}/comm`, 'latin1').trim();

const dumped = await Site.create(t, {
  files: {
    ...LINK,
    'httpd.conf': `LoadModule mpm_prefork_module ${MODULES}/mod_mpm_prefork.so
LoadModule authz_core_module ${MODULES}/mod_authz_core.so
Listen 127.0.0.1:@PORT@
ServerName main.test
DocumentRoot @ROOT@/www
ErrorLog @ROOT@/logs/error.log
PidFile @ROOT@/run/httpd.pid
Define A b
Include sites/*.conf
`,
    'sites/a.conf': `<VirtualHost *:80>
ServerName a.test
ServerAlias b.test *.c.test d.test
DocumentRoot /absent
</VirtualHost>
<VirtualHost *:80 127.0.0.1:81>
ServerName e.test
Include empty.conf
</VirtualHost>
`,
    'empty.conf': '',
  },
});

t.test('called as apache2, it is started, reloaded and stopped as Apache is', async (t) => {
  const site = await Site.create(t, { conf: FCGI, files: { ...LINK, 'www/app.fcgi': APP } });
  const apache2 = apacheOf(site);
  const pid = () => Number(site.read('run/httpd.pid'));
  const occupant = createServer().listen(site.port2, '127.0.0.1');
  t.teardown(async () => {
    occupant.close();
    if (pid()) await apache2('-k', 'stop');
  });

  t.match(await apache2('-k', 'start', '-c', `Listen 127.0.0.1:${site.port2}`), { status: 1, stderr: /EADDRINUSE/ });
  t.same(await apache2('-k', 'start'), { status: 0, stdout: '', stderr: '' });
  t.equal(await site.status('/app.fcgi'), 200, 'it serves as soon as the command has returned');
  const first = pid();
  t.match(await apache2('-k', 'start'), { status: 0, stdout: `httpd (pid ${first}) already running` });

  const workers = childrenOf(first).filter((child) => commandOf(child).startsWith('apache2: worker '));
  t.ok(commandOf(first).startsWith(`${site.path('bin/apache2')} -d `), 'the title starts with the path of the link');
  t.same([first, ...workers].map(nameOf), ['apache2', 'apache2', 'apache2']);
  t.match(site.cli('-k', 'status'), {
    status: 0,
    stdout: new RegExp(`running with pid ${first}.*2 workers, 1 program\n.*:${site.port}\n.*main.test.*error.log`, 's'),
  });

  renameSync(site.path('logs/error.log'), site.path('logs/error.log.1'));
  site.configure('Redirect gone /old');
  t.equal((await apache2('-k', 'graceful')).status, 0);
  t.equal(await site.status('/old'), 410, 'the new config serves as soon as the command has returned');
  t.equal(readlinkSync(`/proc/${first}/fd/2`), site.path('logs/error.log'), 'standard error follows the rotated log');

  site.configure('Listen 127.0.0.1:@PORT2@');
  t.match(await apache2('-k', 'restart'), { status: 1, stderr: /old config keeps serving.*EADDRINUSE/ });
  t.equal(await site.status('/old'), 410);

  site.configure('');
  t.equal((await apache2('-k', 'stop')).status, 0);
  await until(() => !isAlive(first));
  t.same(
    readdirSync(site.path('run')).filter((name) => name.includes('pid')),
    [],
  );
  t.match(await apache2('-k', 'stop'), { status: 0, stdout: 'httpd (no pid file) not running' });
  t.match(site.cli('-k', 'status'), { status: 3, stdout: /is not running/ });

  t.match(await apache2('-k', 'graceful'), { status: 0, stdout: /^httpd not running, trying to start\n$/ });
  t.equal(await site.status('/absent'), 404);
  await apache2('-k', 'stop');

  await site.start({ command: [process.execPath, site.path('bin/apache2')], args: ['-d', '@ROOT@', '-X'] });
  t.equal(pid(), site.server.pid, '-X stays in the foreground');
  t.equal(site.workers().length, 1);
});

const apache2 = apacheOf(dumped);

t.test('a DUMP name prints its listing and starts nothing, also without -t', async (t) => {
  const { status, stdout } = dumped.cli('-DDUMP_VHOSTS', '-DDUMP_INCLUDES', '-DDUMP_MODULES', '-DDUMP_RUN_CFG');
  t.equal(status, 0);
  t.match(
    stdout,
    dumped.fill(`Included configuration files:
  (*) @ROOT@/httpd.conf
    (9) @ROOT@/sites/a.conf
      (8) @ROOT@/empty.conf
VirtualHost configuration:
127.0.0.1:81           e.test (@ROOT@/sites/a.conf:6)
*:80                   is a NameVirtualHost
         default server a.test (@ROOT@/sites/a.conf:1)
         port 80 namevhost a.test (@ROOT@/sites/a.conf:1)
                 alias b.test
                 alias d.test
                 wild alias *.c.test
         port 80 namevhost e.test (@ROOT@/sites/a.conf:6)
ServerRoot: "@ROOT@"
`),
  );
  t.match(stdout, /^Define: DUMP_RUN_CFG\nDefine: A=b\n.*^ core_module \(static\)$.*^ authz_core_module \(shared\)$/ms);
  t.notOk(existsSync(dumped.path('logs/error.log')));
});

t.test("the listings are the real Apache's, line for line", needs('apache'), async (t) => {
  const args = ['-S', '-DDUMP_INCLUDES'];
  const lines = ({ stdout }) => stdout.split('\n').filter((line) => !/^(Mutex|User|Group|Define: DUMP)/.test(line));
  const real = await run('/usr/sbin/apache2', '-d', dumped.root, '-f', 'httpd.conf', ...args);
  t.same(lines(await apache2(...args)), lines(real));
});

t.test('-v, -V and -l have the lines that scripts look for', async (t) => {
  const { stdout } = await apache2('-V');
  t.match(stdout, /^Server version: Apache\/2\.4\.\d+ \(fcgidd [\d.]+\)\nServer built: /);
  t.match(stdout, /^Server MPM: +prefork\n +threaded: +no$.*^ -D HTTPD_ROOT="\/.*^ -D SERVER_CONFIG_FILE="/ms);
  t.match(dumped.cli('-l').stdout, /^Compiled in modules:\n.*^ {2}core\.c$/ms);
});

t.test('-T and -e silence a warning, and -E takes the messages', async (t) => {
  t.match(await apache2('-t', '-T'), { status: 0, stderr: /^Syntax OK\n$/ });
  t.match(await apache2('-t', '-e', 'error'), { status: 0, stderr: /^Syntax OK\n$/ });
  t.same(await apache2('-t', '-E', dumped.path('logs/start.log')), { status: 0, stdout: '', stderr: '' });
  t.match(dumped.read('logs/start.log'), /DocumentRoot \/absent is not a directory.*Syntax OK/s);
});

t.test(
  'a start on a terminal says what is served and where the log is',
  needs(debian('bsdutils', 'command -v script')),
  async (t) => {
    const site = await Site.create(t);
    const command = `${process.execPath} ${CLI} -f ${site.path('httpd.conf')}`;
    const ended = run('script', '--quiet', '--flush', '--command', command, site.path('logs/terminal'));
    await site.logged(/error log/, 'logs/terminal');
    const pid = Number(site.read('run/httpd.pid'));
    t.equal(nameOf(pid), 'fcgidd');
    t.equal(commandOf(pid).trim(), `fcgidd -f ${site.path('httpd.conf')} (supervisor)`);
    process.kill(pid, 'SIGTERM');
    t.match(
      (await ended).stdout,
      new RegExp(`has started.*127.0.0.1:${site.port}.*main.test.*${site.root}/logs/error.log`, 's'),
    );
  },
);
