// The name=value options of WSGIDaemonProcess, WSGIScriptAlias and WSGIImportScript.
import { firstWord } from '../../../grammar/config/words.ts';
import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { onOff, parseInteger } from '../../config/values.ts';
import { MAX_REPLY_HEAD_BYTES } from '../../gateway/reply-head.ts';
import { MAX_CONCURRENCY } from '../../pool/model.ts';
import { LONGEST_TIMER_MS } from '../../support/clock.ts';
import { existingGroup, existingUser, parseGroup, parseUser } from '../account-names.ts';
import type { DaemonOptions, ScriptOptions } from './settings.ts';

type Parsers<Options> = Readonly<Record<string, (text: string, scope: Scope) => Options>>;

export const LONGEST_SECONDS = Math.floor(LONGEST_TIMER_MS / 1000);
/** Python takes no smaller stack. */
const SMALLEST_STACK_BYTES = 32 * 1024;

const seconds = (text: string): number => parseInteger(text, 'seconds', 0, LONGEST_SECONDS);

export const splitPath = (text: string): string[] => text.split(':').filter((directory) => directory !== '');

function refuse(advice: string): never {
  throw new ConfigError(`is not supported: ${advice}`, 'unsupported');
}

function parseThreads(text: string): number {
  const count = parseInteger(text, 'threads', 0, MAX_CONCURRENCY);
  return count || refuse('a process that takes no requests is never started; run it as a service of its own');
}

function parsePriority(text: string): number {
  const priority = parseInteger(text, 'steps', -20, 20);
  return priority >= 0 ? priority : refuse('only root can go below 0; give the whole server a Nice= in its unit');
}

function parseUmask(text: string): number {
  if (!/^0*[0-7]{1,3}$/.test(text)) throw new ConfigError(`takes an octal mask such as 0022, got "${text}"`);
  return Number.parseInt(text, 8);
}

function checkHeaderBuffer(text: string): DaemonOptions {
  parseInteger(text, 'bytes', 0, MAX_REPLY_HEAD_BYTES);
  return {};
}

const SOCKET_TUNING = "it tunes mod_wsgi's own sockets";
const NEW_RELIC = "call newrelic.agent.initialize() in the application's script";

/** With the reason why each has no effect. */
export const INERT_DAEMON_OPTIONS: Readonly<Record<string, string>> = {
  'listen-backlog': "requests wait in the pool's queue",
  'connect-timeout': "requests wait in the pool's queue",
  'socket-user': 'only the workers can reach the socket',
  'send-buffer-size': SOCKET_TUNING,
  'receive-buffer-size': SOCKET_TUNING,
  'response-buffer-size': 'a reply that its client is slow to take is spooled',
  'response-socket-timeout': 'Timeout limits the wait for a slow client',
  'server-metrics': 'the Python module mod_wsgi has no metrics here',
};

export const DAEMON_OPTIONS: Parsers<DaemonOptions> = {
  ...Object.fromEntries(Object.keys(INERT_DAEMON_OPTIONS).map((name) => [name, () => ({})])),
  processes: (text) => ({ processes: parseInteger(text, 'processes', 1) }),
  threads: (text) => ({ threads: parseThreads(text) }),
  user: (text, scope) => ({ user: parseUser(text, scope) }),
  group: (text, scope) => ({ group: parseGroup(text, scope) }),
  'supplementary-groups': (text, scope) => ({
    supplementaryGroups: text.split(',').map((name) => parseGroup(name, scope)),
  }),
  'script-user': (text, scope) => ({ scriptUser: existingUser(text, scope).uid }),
  'script-group': (text, scope) => ({ scriptGroup: existingGroup(text, scope) }),
  'display-name': (displayName) => ({ displayName }),
  home: (text, scope) => ({ home: scope.path(text) }),
  'python-home': (text, scope) => ({ pythonHome: scope.path(text) }),
  'python-path': (text) => ({ pythonPath: splitPath(text) }),
  'python-eggs': (pythonEggs) => ({ pythonEggs }),
  lang: (lang) => ({ lang }),
  locale: (locale) => ({ locale }),
  umask: (text) => ({ umask: parseUmask(text) }),
  'cpu-priority': (text) => ({ priority: parsePriority(text) }),
  'stack-size': (text) => ({ stackBytes: Math.max(SMALLEST_STACK_BYTES, parseInteger(text, 'bytes', 1)) }),
  'memory-limit': (text) => ({ dataBytes: parseInteger(text, 'bytes') }),
  'virtual-memory-limit': (text) => ({ addressSpaceBytes: parseInteger(text, 'bytes') }),
  'cpu-time-limit': (text) => ({ cpuSeconds: seconds(text) }),
  'maximum-requests': (text) => ({ maximumRequests: parseInteger(text, 'requests') }),
  'restart-interval': (text) => ({ restartInterval: seconds(text) }),
  'inactivity-timeout': (text) => ({ inactivityTimeout: seconds(text) }),
  'request-timeout': (text) => ({ requestTimeout: seconds(text) }),
  'deadlock-timeout': (text) => ({ deadlockTimeout: seconds(text) }),
  'startup-timeout': (text) => ({ startupTimeout: seconds(text) }),
  'graceful-timeout': (text) => ({ gracefulTimeout: seconds(text) }),
  'eviction-timeout': (text) => ({ evictionTimeout: seconds(text) }),
  'shutdown-timeout': (text) => ({ shutdownTimeout: seconds(text) }),
  'socket-timeout': (text) => ({ socketTimeout: seconds(text) }),
  'queue-timeout': (text) => ({ queueTimeout: seconds(text) }),
  'header-buffer-size': checkHeaderBuffer,
  chroot: () => refuse('confine the whole server instead, as with RootDirectory= in its systemd unit'),
  'newrelic-config-file': () => refuse(NEW_RELIC),
  'newrelic-environment': () => refuse(NEW_RELIC),
};

export const IMPORT_OPTIONS: Parsers<ScriptOptions> = {
  'process-group': (processGroup) => ({ processGroup }),
  'application-group': (applicationGroup) => ({ applicationGroup }),
};

export const ALIAS_OPTIONS: Parsers<ScriptOptions> = {
  ...IMPORT_OPTIONS,
  'callable-object': (callableObject) => ({ callableObject }),
  'pass-authorization': (text, scope) => ({ passesAuthorization: onOff.parse(text, scope) }),
};

/** Reads what follows the first `skipped` words into `options`. A quote may open after the `=`, unlike in other lines. */
export function readOptions<Options extends object>(
  options: Options,
  parsers: Parsers<Options>,
  skipped: number,
  scope: Scope,
): void {
  // The audit of a fragment excuses a user that this machine lacks, so that must not hide a later fault.
  let absence: ConfigError | undefined;
  let rest = scope.argumentText;
  for (let count = 0; count < skipped; count++) rest = firstWord(rest).rest;
  while (rest !== '') {
    const [start = '', name = ''] = /^([\w-]+)=(?=[^ \t])/.exec(rest) ?? [];
    const value = firstWord(rest.slice(start.length));
    if (!name || !value.word) throw new ConfigError(`takes options as name=value, got "${firstWord(rest).word}"`);
    const parse = Object.hasOwn(parsers, name) ? parsers[name] : undefined;
    if (!parse) throw new ConfigError(`has no option ${name}: it takes ${Object.keys(parsers).sort().join(', ')}`);
    try {
      Object.assign(options, parse(value.word, scope));
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      const named = new ConfigError(`option ${name} ${error.message}`, error.kind);
      if (error.kind !== 'absent') throw named;
      absence ??= named;
    }
    rest = value.rest;
  }
  if (absence) throw absence;
}
