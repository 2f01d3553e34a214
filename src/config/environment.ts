import { spawnSync } from 'node:child_process';
import { lstatSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import { fsPath, toBytes, toText, trim } from '../support/bytes.ts';
import { errorMessage } from '../support/errors.ts';
import { fileInfoIfReachable, isRegularFile } from '../support/file-info.ts';
import { ConfigError } from './source.ts';

const ENVVARS_PATIENCE_MS = 5000;
const WRITABLE_BY_ALL = 0o002;

/** Merely checking somebody's config must not run their script with our rights. */
function checkTrusted(file: string): void {
  const target = statSync(fsPath(file));
  const stranger = [lstatSync(fsPath(file)), target].find(({ uid }) => uid !== 0 && uid !== process.geteuid?.());
  if (stranger) throw new ConfigError(`will not run ${file}, which belongs to uid ${stranger.uid}: chown it to root`);
  if (target.mode & WRITABLE_BY_ALL) throw new ConfigError(`will not run ${file}, which all can write: chmod o-w it`);
}

/** Debian's envvars is a shell script with conditionals, which apache2ctl sources; so only a shell can read it. */
function sourceEnvvars(file: string): [string, string][] {
  checkTrusted(file);
  const { stdout, stderr, status, error } = spawnSync(
    '/bin/sh',
    ['-c', '. "$0" >/dev/null; exec env -0', toText(file)],
    {
      env: { ...process.env, APACHE_CONFDIR: toText(posix.dirname(file)) },
      encoding: 'latin1',
      stdio: ['ignore', 'pipe', 'pipe'],
      timeout: ENVVARS_PATIENCE_MS,
    },
  );
  if (error) throw new ConfigError(`cannot run ${file} within ${ENVVARS_PATIENCE_MS / 1000} s: ${errorMessage(error)}`);
  if (status !== 0 || !stdout)
    throw new ConfigError(`cannot run ${file}: ${trim(stderr) || 'it exits before its end'}`);
  return [...stdout.matchAll(/([^=\0]+)=([^\0]*)/g)].map(([, name = '', value = '']) => [name, value]);
}

/** Our environment with what an `envvars` file beside the config exports. An APACHE_* variable of ours stands. */
export function environmentFor(configFile: string): Map<string, string> {
  const own = Object.entries(process.env).map(([name, value = '']): [string, string] => [name, toBytes(value)]);
  const envvars = posix.join(posix.dirname(configFile), 'envvars');
  if (!isRegularFile(fileInfoIfReachable(envvars))) return new Map(own);
  return new Map([...own, ...sourceEnvvars(envvars), ...own.filter(([name]) => name.startsWith('APACHE_'))]);
}
