import { setTimeout as sleep } from 'node:timers/promises';
import type { ServerConfig } from '../config/server-config.ts';
import { pidFilePath } from '../config/server-settings.ts';
import { findSupervisor } from '../supervisor/pid-file.ts';
import { CONTROL_SIGNALS } from '../supervisor/signals.ts';
import { printLine, reportProblems } from './output.ts';

export type ControlCommand = keyof typeof CONTROL_SIGNALS;

const STOP_PATIENCE_MS = 15_000;
const POLL_MS = 25;

async function awaitStop(path: string, pid: number): Promise<void> {
  for (let waited = 0; findSupervisor(path) === pid; waited += POLL_MS) {
    if (waited > STOP_PATIENCE_MS) throw new Error(`the server (pid ${pid}) has not stopped yet`);
    await sleep(POLL_MS);
  }
}

/** Signals the running server. Gives the exit code. */
export async function control(command: ControlCommand, config: ServerConfig): Promise<number> {
  const isReload = command === 'restart' || command === 'graceful';
  const path = pidFilePath(config);
  const pid = findSupervisor(path);
  // A broken config must not keep anybody from stopping the server; but it may be why the pid file was not found.
  if ((isReload || pid === undefined) && !reportProblems(config.problems)) return 1;
  if (pid === undefined) {
    printLine(process.stderr, `fcgidd is not running (going by ${path})${isReload ? ': start it with -k start' : ''}`);
    return isReload ? 1 : 0;
  }
  process.kill(pid, CONTROL_SIGNALS[command]);
  if (command === 'stop') await awaitStop(path, pid);
  return 0;
}
