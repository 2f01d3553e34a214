// docs/migrating.md, step by step: Apache serves DokuWiki, fcgidd takes over, and Apache takes it back.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { fetchWhole, freePort, until } from '../support/client.js';
import { debian, needs } from '../support/requirements.js';
import { CLI, runCli, WITHOUT_LOADERS } from '../support/site.js';
import { createDokuWikiSite, SYNTAX_PAGE } from './dokuwiki-site.js';

const VISITS = {
  [SYNTAX_PAGE]: 200,
  '/dokuwiki': 301,
  '/dokuwiki/': 302,
  '/dokuwiki/doku.php?id=start&do=login': 200,
  '/dokuwiki/lib/exe/css.php': 200,
  '/dokuwiki/lib/exe/fetch.php?media=wiki:dokuwiki-128.png': 200,
  '/dokuwiki/lib/tpl/dokuwiki/images/logo.png': 200,
  '/dokuwiki/inc/init.php': 403,
  '/': 200,
  '/folder': 301,
  '/folder/': 200,
  '/absent': 404,
};

async function visit(port) {
  const statuses = {};
  for (const path of Object.keys(VISITS)) statuses[path] = (await fetchWhole(port, path)).status;
  return statuses;
}

t.test(
  'there and back',
  needs('apache', 'php', 'root', debian('dokuwiki', 'test -d /usr/share/dokuwiki')),
  async (t) => {
    const root = fs.mkdtempSync(join(tmpdir(), 'fcgidd-migration-'));
    fs.chmodSync(root, 0o755);
    const [port, trialPort] = [await freePort(), await freePort()].sort((one, other) => one - other);
    const tree = createDokuWikiSite(root, port);
    tree.addConf('old-names', 'IdleTimeout 600\nDefaultMaxClassProcessCount 4\n');
    for (const directory of ['run/apache2', 'lock/apache2', 'www/html/folder'])
      fs.mkdirSync(join(root, directory), { recursive: true });
    fs.writeFileSync(join(root, 'www/html/folder/a é&b.txt'), 'listed');
    const config = ['-f', tree.configFile];
    const stops = [];
    t.teardown(async () => {
      for (const stop of stops) await stop();
      fs.rmSync(root, { recursive: true });
    });

    async function start(command, args, onPort, software) {
      const server = spawn(command, args, { stdio: ['ignore', 'ignore', 'inherit'], detached: true });
      const exited = once(server, 'exit');
      const stop = () => {
        server.kill();
        return exited;
      };
      stops.push(stop);
      const answer = await until(() => fetchWhole(onPort, '/absent').catch(() => false), `${software} on ${onPort}`);
      t.match(answer.headers.server, software);
      return stop;
    }
    const apacheScript = '. "$0/envvars"; exec /usr/sbin/apache2 -d "$0" -DFOREGROUND';
    const startApache = () => start('sh', ['-c', apacheScript, tree.directory], port, /^Apache/);
    const startFcgidd = (onPort, ...args) =>
      start('env', [...WITHOUT_LOADERS, process.execPath, CLI, ...config, ...args], onPort, /^fcgidd/);

    const stopApache = await startApache();
    t.same(await visit(port), VISITS);

    t.match(runCli(['--audit', ...config]), { status: 0, stdout: /Old names.*\(2\).*\nReady/s });
    t.equal(runCli(['--fixconf', '--check', ...config]).status, 1);
    t.equal(runCli(['--fixconf', '--write', ...config]).status, 0);
    t.equal(runCli(['--fixconf', '--check', ...config]).status, 0);
    t.match(
      runCli(['--explain', `http://localhost:${port}${SYNTAX_PAGE}`, ...config]).stdout,
      /wrapper +\S+php-wrapper/,
    );

    const stopTrial = await startFcgidd(trialPort, '--port-offset', String(trialPort - port));
    const servers = [port, trialPort].map((one) => `http://127.0.0.1:${one}`);
    const log = join(root, 'logs/access.log');
    const asHead = fs.readFileSync(log, 'latin1').replaceAll('"GET ', '"HEAD ');
    for (const [args, input] of [[['--log', log]], [[log, '-H', 'Accept-Encoding: gzip']], [[], asHead]]) {
      const compared = runCli(['--compare', ...servers, ...args], { input });
      t.match(compared, { status: 0, stdout: /Compared 12 requests: .* 0 different/ });
    }
    await stopTrial();

    await stopApache();
    const stopFcgidd = await startFcgidd(port);
    t.same(await visit(port), VISITS);

    await stopFcgidd();
    await startApache();
    t.same(await visit(port), VISITS);
  },
);
