import { spawnSync } from 'node:child_process';
import type { ConfigSnapshot } from '../config/server-config.ts';
import { toText, trim } from '../support/bytes.ts';
import { errorMessage } from '../support/errors.ts';

/** Node has no setrlimit. */
function setLimits(limits: readonly string[]): void {
  const { status, stderr, error } = spawnSync('prlimit', [`--pid=${process.pid}`, ...limits], { encoding: 'latin1' });
  if (status === 0) return;
  const reason = error ? `${errorMessage(error)}; install util-linux` : trim(stderr);
  throw new Error(`cannot set the limits that envvars asks for (${limits.join(' ')}): ${reason}`);
}

/** Takes on the umask, limits and time zone of envvars, which workers and programs then inherit. */
export function adoptEnvvars({ environment, processSettings }: ConfigSnapshot): void {
  if (!processSettings) return;
  process.umask(processSettings.umask);
  if (processSettings.limits.length > 0) setLimits(processSettings.limits);
  const zone = environment.get('TZ');
  if (zone !== undefined) process.env.TZ = toText(zone);
}
