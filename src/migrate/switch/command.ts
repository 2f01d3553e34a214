import { type SpawnSyncOptions, spawnSync } from 'node:child_process';
import { errorMessage } from '../../support/errors.ts';

/** Above the 90 s for which systemd waits on a service. */
const PATIENCE_MS = 120_000;

/** As a service has it. An APACHE_CONFDIR of the caller's, say, must not steer Apache's scripts. */
const CLEAN_ENVIRONMENT = { PATH: '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin', LANG: 'C' };

export interface Outcome {
  succeeded: boolean;
  /** Both are byte strings. */
  stdout: string;
  /** All that it printed, or why it could not be run. */
  output: string;
}

/** In a session of its own, so that Ctrl-C or a lost terminal does not end it halfway. */
export function attempt(command: readonly string[], options: SpawnSyncOptions = {}): Outcome {
  const { status, stdout, stderr, error } = spawnSync('setsid', ['--wait', ...command], {
    cwd: '/',
    env: CLEAN_ENVIRONMENT,
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: PATIENCE_MS,
    ...options,
    encoding: 'latin1',
  });
  const output = error ? errorMessage(error) : `${stdout ?? ''}${stderr ?? ''}`.trimEnd();
  return { succeeded: status === 0, stdout: stdout ?? '', output };
}

/** Gives its standard output. Throws when it fails. */
export function run(command: readonly string[]): string {
  const { succeeded, stdout, output } = attempt(command);
  if (!succeeded) throw new Error(`"${command.join(' ')}" failed${output ? `:\n${output}` : ''}`);
  return stdout.trimEnd();
}
