import { spawnSync } from 'node:child_process';
import { lstatSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import { decodeText } from '../../grammar/config/encoding.ts';
import { fsPath, toBytes, toText, trim } from '../support/bytes.ts';
import { errorMessage } from '../support/errors.ts';
import { readBoundedFile } from '../support/file-cache.ts';
import { fileInfoIfReachable, isRegularFile } from '../support/file-info.ts';
import { changedLimits, type ProcessSettings } from './process-limits.ts';
import { ConfigError } from './source.ts';

const ENVVARS_PATIENCE_MS = 5000;
const MAX_ENVVARS_BYTES = 16 * 1024 * 1024;
const WRITABLE_BY_ALL = 0o002;

/** Merely checking somebody's config must not run their script with our rights. */
function checkTrusted(file: string): void {
  const target = statSync(fsPath(file));
  const stranger = [lstatSync(fsPath(file)), target].find(({ uid }) => uid !== 0 && uid !== process.geteuid?.());
  if (stranger) throw new ConfigError(`will not run ${file}, which belongs to uid ${stranger.uid}: chown it to root`);
  if (target.mode & WRITABLE_BY_ALL) throw new ConfigError(`will not run ${file}, which all can write: chmod o-w it`);
}

/**
 * Prints the limits before and after, the umask, APACHE_ARGUMENTS (which need not be exported) and the environment,
 * each ended by a NUL. The file is given no way to write there. An argument is text to run in place of the file's own.
 */
const SOURCING_SCRIPT = `
limits() { while IFS= read -r line; do printf '%s\\n' "$line"; done </proc/$$/limits; printf '\\0'; }
limits
if [ $# = 0 ]; then . "$0"; else eval "shift; $1"; fi >/dev/null
if [ -n "$APACHE_ULIMIT_MAX_FILES" ]; then $APACHE_ULIMIT_MAX_FILES >/dev/null || :; fi
limits
umask
printf '\\0%s\\0' "$APACHE_ARGUMENTS"
exec /usr/bin/env -0`;

export interface Envvars {
  environment: Map<string, string>;
  apacheArguments: string;
  processSettings?: ProcessSettings;
}

/** The file's text as a shell can read it, if a byte-order mark, UTF-16 or carriage returns would keep it from that. */
function mendedText(file: string): string[] {
  try {
    const { content } = readBoundedFile(file, MAX_ENVVARS_BYTES);
    const text = decodeText(content).replace(/\r/g, '');
    return text === content.toString('latin1') ? [] : [toText(text)];
  } catch (error) {
    throw new ConfigError(`cannot run ${file}: ${errorMessage(error)}`);
  }
}

/** Debian's envvars is a shell script with conditionals, which apache2ctl sources; so only a shell can read it. */
function sourceEnvvars(file: string, configDirectory: string): Envvars {
  checkTrusted(file);
  const args = ['-c', SOURCING_SCRIPT, toText(file), ...mendedText(file)];
  const { stdout, stderr, status, error } = spawnSync('/bin/sh', args, {
    env: { ...process.env, APACHE_CONFDIR: toText(configDirectory) },
    encoding: 'latin1',
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: ENVVARS_PATIENCE_MS,
  });
  if (error) throw new ConfigError(`cannot run ${file} within ${ENVVARS_PATIENCE_MS / 1000} s: ${errorMessage(error)}`);
  const [limitsBefore = '', limitsAfter = '', umask = '', apacheArguments, ...assignments] = stdout.split('\0');
  if (status !== 0 || apacheArguments === undefined)
    throw new ConfigError(`cannot run ${file}: ${trim(stderr) || 'it exits before its end'}`);
  const environment = new Map<string, string>();
  for (const [, name, value = ''] of assignments.map((text) => /^([^=]+)=(.*)$/s.exec(text) ?? []))
    if (name) environment.set(name, value);
  const limits = changedLimits(limitsBefore, limitsAfter, file);
  return { environment, apacheArguments, processSettings: { umask: Number.parseInt(umask, 8), limits } };
}

/** What the `envvars` file beside the config makes of our environment. An APACHE_* variable of ours stands. */
export function readEnvvars(configFile: string): Envvars {
  const own = new Map(Object.entries(process.env).map(([name, value = '']) => [name, toBytes(value)]));
  const directory = posix.dirname(configFile);
  const file = posix.resolve(directory, own.get('APACHE_ENVVARS') || 'envvars');
  const sourced = isRegularFile(fileInfoIfReachable(file)) ? sourceEnvvars(file, directory) : undefined;
  const environment = new Map(sourced?.environment ?? own);
  for (const [name, value] of own) if (name.startsWith('APACHE_')) environment.set(name, value);
  return { ...sourced, environment, apacheArguments: own.get('APACHE_ARGUMENTS') ?? sourced?.apacheArguments ?? '' };
}
