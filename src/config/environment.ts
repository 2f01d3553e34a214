import { execFileSync } from 'node:child_process';
import { posix } from 'node:path';
import { toBytes, toText } from '../support/bytes.ts';
import { errorMessage } from '../support/errors.ts';
import { fileInfoIfReachable, isRegularFile } from '../support/file-info.ts';
import { ConfigError } from './source.ts';

/** Debian's envvars is a shell script with conditionals, which apache2ctl sources; so only a shell can read it. */
function sourceEnvvars(file: string): [string, string][] {
  try {
    const output = execFileSync('/bin/sh', ['-c', '. "$0" >/dev/null; exec env -0', toText(file)], {
      env: { APACHE_CONFDIR: toText(posix.dirname(file)), ...process.env },
      encoding: 'latin1',
      stdio: ['ignore', 'pipe', 'pipe'],
      timeout: 5000,
    });
    return [...output.matchAll(/([^=\0]+)=([^\0]*)/g)].map(([, name = '', value = '']) => [name, value]);
  } catch (error) {
    throw new ConfigError(`cannot run ${file}: ${errorMessage(error)}`);
  }
}

/** Our environment, and under it whatever an `envvars` file beside the config exports. */
export function environmentFor(configFile: string): Map<string, string> {
  const own = Object.entries(process.env).map(([name, value = '']): [string, string] => [name, toBytes(value)]);
  const envvars = posix.join(posix.dirname(configFile), 'envvars');
  return new Map([...(isRegularFile(fileInfoIfReachable(envvars)) ? sourceEnvvars(envvars) : []), ...own]);
}
