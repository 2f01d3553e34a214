import type { ServerConfig } from '../config/server-config.ts';
import { pidFilePath } from '../config/server-settings.ts';
import { findSupervisor } from '../supervisor/pid-file.ts';
import { CONTROL_SIGNALS } from '../supervisor/signals.ts';
import { pollUntil } from '../support/poll.ts';
import { processNameOf } from '../support/process-name.ts';
import { printLine, reportProblems } from './output.ts';
import { IS_APACHE, isApacheName } from './program-name.ts';
import { readReloadReport } from './reload-report.ts';
import { describeRunning } from './summary.ts';

export type ControlCommand = keyof typeof CONTROL_SIGNALS | 'status';

const STOP_PATIENCE_MS = 15_000;
const RELOAD_PATIENCE_MS = 60_000;
/** As an init script's `status` has it. */
const EXIT_NOT_RUNNING = 3;

export const isReload = (command: string | undefined): boolean => command === 'restart' || command === 'graceful';

async function awaitStop(path: string, pid: number): Promise<void> {
  if (!(await pollUntil(() => findSupervisor(path) !== pid, STOP_PATIENCE_MS)))
    throw new Error(`the server (pid ${pid}) has not stopped yet`);
}

async function awaitReload(path: string, pid: number, askedAt: number): Promise<void> {
  const isReported = (): boolean => (readReloadReport(path)?.startedAt ?? 0) >= askedAt;
  await pollUntil(() => isReported() || findSupervisor(path) !== pid, RELOAD_PATIENCE_MS);
  if (!isReported()) throw new Error(`the server (pid ${pid}) has not reported on the reload: see its error log`);
  const failure = readReloadReport(path)?.failure;
  if (failure) throw new Error(`the reload failed, so the old config keeps serving: ${failure}`);
}

function reportNotRunning(command: ControlCommand, path: string): number {
  const advice = isReload(command) ? ': start it with -k start' : '';
  const stream = IS_APACHE || command === 'status' ? process.stdout : process.stderr;
  const isLikeApache = IS_APACHE && command !== 'status';
  printLine(
    stream,
    isLikeApache ? 'httpd (no pid file) not running' : `fcgidd is not running (going by ${path})${advice}`,
  );
  return command === 'status' ? EXIT_NOT_RUNNING : Number(isReload(command));
}

/** Signals the running server, or describes it. Gives the exit code. */
export async function control(command: ControlCommand, config: ServerConfig): Promise<number> {
  const path = pidFilePath(config);
  const pid = findSupervisor(path);
  // A broken config must not keep anybody from stopping the server; but it may be why the pid file was not found.
  if ((isReload(command) || pid === undefined) && !reportProblems(config.problems)) return 1;
  if (pid === undefined) return reportNotRunning(command, path);
  if (command === 'status') {
    printLine(process.stdout, describeRunning(pid, config).join('\n'));
    return 0;
  }
  const askedAt = Date.now();
  process.kill(pid, CONTROL_SIGNALS[command]);
  if (command === 'stop') await awaitStop(path, pid);
  else if (isReload(command) && isApacheName(processNameOf(pid))) await awaitReload(path, pid, askedAt);
  return 0;
}
