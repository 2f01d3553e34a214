// Node's `spawn` blocks until the child has entered its directory and executed its program, and it enters as root. So
// the child is env(1), which lies on a local disk. That does both steps, as the program's user and under the same pid.
import { spawnSync } from 'node:child_process';

/** env starts its messages with this spelling, which tells them from those of a script's `#!/usr/bin/env`. */
export const ENV = '/usr/bin/./env';
/** Executes the rest of its arguments, and changes nothing. */
const PASS_ON = ['/usr/bin/nice', '-n0', '--'];

const ERROR_CODES: Record<string, string> = { 'Permission denied': 'EACCES', 'No such file or directory': 'ENOENT' };

let hasChdir: boolean | undefined;

/** BusyBox's env cannot. */
export function canEnterThroughEnv(): boolean {
  if (hasChdir !== undefined) return hasChdir;
  const { status } = spawnSync(ENV, ['--chdir=/', ENV], { env: {}, stdio: 'ignore' });
  // Without a status it has not run, perhaps for want of memory, and is asked again next time.
  if (status !== null) hasChdir = status === 0;
  return status === 0;
}

export function envArguments(directory: string, file: string, args: readonly string[]): string[] {
  // env would take a program with "=" in its name for a variable.
  return [`--chdir=${directory}`, '--', ...(file.includes('=') ? PASS_ON : []), file, ...args];
}

/** If env has written this line, why it could not start the program: an error code, or else the system's words. */
export function failureOfEnv(line: string): string | undefined {
  if (!line.startsWith(`${ENV}: `)) return undefined;
  const reason = line.slice(line.lastIndexOf(': ') + 2);
  return ERROR_CODES[reason] ?? reason;
}
