// Debian's apache2 service, whichever program is behind it and whether or not systemd runs it.
import { existsSync, readFileSync } from 'node:fs';
import { findSupervisor } from '../../supervisor/pid-file.ts';
import { fsPath } from '../../support/bytes.ts';
import { pollUntil } from '../../support/poll.ts';
import { startTimeOf } from '../../support/process-info.ts';
import { processNameOf } from '../../support/process-name.ts';
import { attempt, run } from './command.ts';

const STOP_PATIENCE_MS = 30_000;
const START_PATIENCE_MS = 20_000;

export const hasSystemd = (): boolean => existsSync('/run/systemd/system');

export class Service {
  constructor(private readonly pidFile: string) {}

  /** The main process, whether Apache's or ours. */
  pid(): number | undefined {
    try {
      const pid = Number(readFileSync(fsPath(this.pidFile), 'latin1'));
      return processNameOf(pid) === 'apache2' && startTimeOf(pid) !== undefined ? pid : undefined;
    } catch {
      return undefined;
    }
  }

  /** Also when it was started by its own name, from the same config. */
  isServedByFcgidd(): boolean {
    return findSupervisor(this.pidFile) !== undefined;
  }

  async stop(): Promise<void> {
    const pid = this.pid();
    attempt(['service', 'apache2', 'stop']);
    if (pid === undefined) return;
    // systemd does not stop a server that was started behind its back, as `apache2ctl graceful` does.
    if (this.pid() === pid) process.kill(pid, 'SIGTERM');
    if (!(await pollUntil(() => startTimeOf(pid) === undefined, STOP_PATIENCE_MS)))
      throw new Error(`the server (pid ${pid}) has not stopped within ${STOP_PATIENCE_MS / 1000} s`);
  }

  async start(): Promise<void> {
    // A start that failed just now counts against the unit's limit on starts.
    if (hasSystemd()) attempt(['systemctl', 'reset-failed', 'apache2']);
    run(['service', 'apache2', 'start']);
    if (!(await pollUntil(() => this.pid() !== undefined, START_PATIENCE_MS)))
      throw new Error(`the service has started, but ${this.pidFile} names no running server`);
  }
}
