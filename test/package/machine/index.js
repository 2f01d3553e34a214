// A throwaway Debian: this machine's files under an overlay, with its own users, processes and loopback.

import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { until } from '../../support/client.js';
import { childrenOf } from '../../support/processes.js';
import { WITHOUT_LOADERS } from '../../support/site.js';

const NAMESPACES = ['user', 'mnt', 'pid', 'net', 'uts', 'ipc'];
const ENV = { PATH: '/usr/sbin:/usr/bin:/sbin:/bin', LANG: 'C', HOME: '/root', DEBIAN_FRONTEND: 'noninteractive' };
const PATIENCE_MS = 300_000;

export class Machine {
  /** `init` is `systemd` or `none`. Rejects, before a test can use it, unless the machine is sealed off. */
  static async boot(t, init) {
    const machine = new Machine();
    const directory = fs.mkdtempSync(join(tmpdir(), 'fcgidd-machine-'));
    const outer = fileURLToPath(new URL('outer.sh', import.meta.url));
    const keeper = spawn(
      'env',
      [
        ...WITHOUT_LOADERS,
        'setpriv',
        '--pdeathsig=KILL',
        'unshare',
        '--mount',
        '--propagation=private',
        'sh',
        outer,
        directory,
        init,
      ],
      { env: ENV },
    );
    const ended = once(keeper, 'exit');
    t.teardown(async () => {
      keeper.kill('SIGKILL');
      await ended;
      fs.rmdirSync(directory);
    });
    let output = '';
    for (const stream of [keeper.stdout, keeper.stderr]) {
      stream.on('data', (text) => {
        output += text;
      });
    }
    const said = (word) =>
      until(
        () => output.includes(word),
        () => `"${word}" from the machine, which said: ${output}`,
      );
    await said('unshared');
    for (const map of ['uid_map', 'gid_map']) fs.writeFileSync(`/proc/${keeper.pid}/${map}`, '0 0 65536\n');
    keeper.stdin.end('\n');
    await said('booted');
    [machine.pid] = childrenOf(keeper.pid);
    if (init === 'systemd') await machine.until('systemctl is-system-running');
    await machine.checkIsolation(directory);
    return machine;
  }

  async checkIsolation(directory) {
    const shared = NAMESPACES.filter(
      (name) => fs.readlinkSync(`/proc/${this.pid}/ns/${name}`) === fs.readlinkSync(`/proc/self/ns/${name}`),
    );
    const mounts = (await this.must('findmnt --raw --noheadings --output TARGET,FSTYPE')).trim().split('\n');
    const foreign = mounts.filter((line) => !/^\/ overlay$| (tmpfs|proc|devpts|mqueue)$/.test(line));
    const interfaces = (await this.must('ip -oneline link show up'))
      .match(/^\d+: \w+/gm)
      .filter((name) => name !== '1: lo');
    const writable = (await this.run('test -w /proc/sys/vm/swappiness')).status === 0 ? ['/proc/sys'] : [];
    await this.must(`mkdir -p ${directory}/mark`);
    const leaks = [...shared, ...foreign, ...interfaces, ...writable, ...fs.readdirSync(directory)];
    if (leaks.length > 0) throw new Error(`the test machine is not sealed off: ${leaks.join(', ')}`);
  }

  /** Runs a bash script as root. Resolves to `{ status, stdout, output }`; `output` has standard error too. */
  run(script, input = '') {
    const enter = [`--target=${this.pid}`, '--user', '--mount', '--pid', '--net', '--uts', '--ipc', '--root', '--wd'];
    return new Promise((resolve) => {
      const options = { env: ENV, timeout: PATIENCE_MS, maxBuffer: 2 ** 26 };
      const child = execFile(
        'env',
        [...WITHOUT_LOADERS, 'nsenter', ...enter, 'bash', '-ec', script],
        options,
        (error, stdout, stderr) =>
          resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, output: stdout + stderr }),
      );
      child.stdin.on('error', () => {}).end(input);
    });
  }

  /** Resolves to the standard output, and rejects if the script fails. */
  async must(script, input) {
    const { status, stdout, output } = await this.run(script, input);
    if (status !== 0) throw new Error(`"${script}" failed with ${status}:\n${output}`);
    return stdout;
  }

  async until(script) {
    for (const deadline = Date.now() + PATIENCE_MS / 5; Date.now() < deadline; await sleep(100)) {
      if ((await this.run(script)).status === 0) return;
    }
    await this.must(script);
  }

  /** `to` is below /tmp, which has no link that could lead out of the machine. */
  copyIn(from, to) {
    execFileSync('cp', ['--recursive', from, `/proc/${this.pid}/root${to}`]);
  }

  /** Text that starts with #! is made executable. */
  async write(files) {
    for (const [path, content] of Object.entries(files)) {
      const mode = content.slice(0, 2).toString() === '#!' ? 755 : 644;
      await this.must(`mkdir -p ${dirname(path)}; cat >${path}; chmod ${mode} ${path}`, content);
    }
  }
}
