import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { fetchWhole, freePort, until } from '../support/client.js';
import { debian, needs } from '../support/requirements.js';
import { APP, FCGI, PROJECT, Site, WITHOUT_LOADERS } from '../support/site.js';
import { evaluate, OBLIGING, PYTHON } from '../wsgi/support.js';

const WITH_GIT = { ...needs(debian('git', 'command -v git')), timeout: 600_000 };
t.setTimeout(900_000);

const scratch = mkdtempSync(join(tmpdir(), 'fcgidd-package-'));
t.teardown(() => rmSync(scratch, { recursive: true, force: true }));
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(config_local_prefix|package|lifecycle)/.test(name)),
  ),
  npm_config_prefer_offline: 'true',
};

function run(cwd, ...command) {
  const { status, stdout, stderr } = spawnSync('env', [...WITHOUT_LOADERS, ...command], { cwd, env, encoding: 'utf8' });
  if (status !== 0) throw new Error(`${command.join(' ')} failed: ${stderr}`);
  return stdout.trim();
}

/** What a clone would hold: nothing installed and nothing built. */
function freshCopy(name) {
  const directory = join(scratch, name);
  cpSync(PROJECT, directory, {
    recursive: true,
    filter: (path) => !/^\/?(node_modules|dist|\.git|\.tap)$/.test(path.slice(PROJECT.length)),
  });
  return directory;
}

async function servesOnceInstalled(t, name, specifier) {
  const directory = join(scratch, name);
  mkdirSync(directory);
  writeFileSync(join(directory, 'package.json'), '{}');
  run(directory, 'npm', 'install', specifier);
  const site = await Site.create(t, {
    conf: `${FCGI}WSGIScriptAlias /python @ROOT@/app.wsgi`,
    files: { 'www/app.fcgi': APP, 'app.wsgi': OBLIGING },
  });
  await site.start({ command: [join(directory, 'node_modules/.bin/fcgidd')] });
  t.equal(await site.status('/app.fcgi'), 200);
  await t.test('the WSGI adapter is in the package, and its user need not read that', needs(PYTHON), async (t) => {
    t.equal(await evaluate(site, '/python', '6 * 7'), 42);
  });
}

t.test(
  'on a fresh clone, npm start installs, builds, and serves the demo; and its tarball installs',
  { timeout: 600_000 },
  async (t) => {
    const clone = freshCopy('clone');
    const port = await freePort();
    const demo = spawn('env', [...WITHOUT_LOADERS, 'npm', 'start'], {
      cwd: clone,
      env: { ...env, PORT: port },
      detached: true,
    });
    let output = '';
    for (const stream of [demo.stdout, demo.stderr]) {
      stream.on('data', (text) => {
        output += text;
      });
    }
    await until(
      () => output.includes(`http://127.0.0.1:${port}/`) || demo.exitCode !== null,
      () => output,
      500_000,
    );
    t.match((await fetchWhole(port, '/app')).text, 'Hello from FastCGI process');
    process.kill(-demo.pid, 'SIGINT');
    await once(demo, 'close');

    const tarball = run(clone, 'npm', 'pack', '--silent').split('\n').at(-1);
    t.ok(existsSync(join(clone, tarball)));
    await servesOnceInstalled(t, 'from-tarball', join(clone, tarball));
  },
);

t.test('it installs from a git URL', WITH_GIT, async (t) => {
  const repository = freshCopy('repository');
  run(
    repository,
    'sh',
    '-c',
    'git init -q && git add -A && git -c user.name=test -c user.email=test@example.invalid commit -qm test',
  );
  await servesOnceInstalled(t, 'from-git', `git+file://${repository}`);
});
