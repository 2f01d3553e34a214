// Serves conf/httpd.conf on loopback, and prints its URL once it answers. PORT chooses the port.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, cpSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isReachableByAnyone, reachableNode } from './reachable.js';

const project = fileURLToPath(new URL('..', import.meta.url));

async function freePort(preferred) {
  const probe = createServer().listen(preferred, '127.0.0.1');
  try {
    await once(probe, 'listening');
  } catch {
    return freePort(0);
  }
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}

const scratch = mkdtempSync(join(tmpdir(), 'fcgidd-demo-'));
chmodSync(scratch, 0o755);
let root = project;
if (process.getuid() === 0 && !isReachableByAnyone(join(project, 'conf/demo/app/app.mjs'))) {
  root = scratch;
  cpSync(join(project, 'conf'), join(root, 'conf'), { recursive: true });
  spawnSync('chmod', ['-R', 'a+rX', root]);
}

const port = Number(process.env.PORT) || (await freePort(8080));
const args = [join(project, 'dist/bundle/cli/main.js'), '-f', join(root, 'conf/httpd.conf'), '-D', `PORT=${port}`];
const env = { ...process.env, PATH: `${dirname(reachableNode(scratch))}:${process.env.PATH}` };
const server = spawn(process.execPath, [...args, '-c', `DefaultRuntimeDir "${scratch}"`], {
  env,
  stdio: ['ignore', 'inherit', 'pipe'],
});
server.stderr.on('data', (text) => {
  process.stderr.write(text);
  if (text.includes(' is serving ')) console.log(`\nThe demo is at http://127.0.0.1:${port}/ (Ctrl-C stops it)\n`);
});
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => server.kill('SIGTERM'));
const [code] = await once(server, 'exit');
rmSync(scratch, { recursive: true, force: true });
process.exit(code ?? 1);
