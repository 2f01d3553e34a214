import { fork, spawnSync } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const PROGRAM = fileURLToPath(new URL('../fixtures/slow-mount.mjs', import.meta.url));

/** False for a user who is not root, and in a container that may not mount. */
export function canMount() {
  const script = 'exec 3<>/dev/fuse && mount -i -t fuse -o fd=3,rootmode=40000,user_id=0,group_id=0 probe "$0"';
  return spawnSync('unshare', ['--mount', 'sh', '-c', script, tmpdir()], { stdio: 'ignore' }).status === 0;
}

/** Shows `directory` on a real FUSE mount, each of whose answers takes `delayMs`. */
export async function slowMount(t, directory, delayMs) {
  const point = fs.mkdtempSync(join(tmpdir(), 'fcgidd-mount-'));
  const child = fork(PROGRAM, [directory, point, String(delayMs)], { execArgv: [], env: { PATH: process.env.PATH } });
  const exited = once(child, 'exit');
  t.teardown(async () => {
    child.kill('SIGKILL');
    await exited;
    spawnSync('umount', ['--lazy', '--no-canonicalize', point]);
    fs.rmdirSync(point);
  });
  const words = new EventEmitter();
  child.on('message', (word) => words.emit(word));
  const said = (word) => once(words, word);
  await Promise.race([said('mounted'), exited.then(() => Promise.reject(new Error(`cannot mount ${point}`)))]);
  const order = (word) => Promise.all([said(word), child.send(word)]);
  return {
    point,
    /** Stops answering. `reached` resolves when a call has come. */
    async hold() {
      const reached = said('holding');
      await order('hold');
      return { reached };
    },
    release: () => order('release'),
  };
}
