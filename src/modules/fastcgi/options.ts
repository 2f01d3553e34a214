// The options that FastCgiServer, FastCgiExternalServer and FastCgiConfig take.
import type { Scope } from '../../config/scope.ts';
import { ConfigError, place, type Source } from '../../config/source.ts';
import { parseInteger } from '../../config/values.ts';
import type { Limit } from '../../pool/model.ts';
import type { Account } from '../../support/accounts.ts';
import { lowerCase } from '../../support/bytes.ts';
import { LONGEST_TIMER_MS } from '../../support/clock.ts';
import { parseGroup, parseUser } from '../account-names.ts';

export interface Options {
  idleTimeout: Limit;
  /** In seconds; 0 leaves it to `idleTimeout`. */
  connectTimeout: number;
  flushes: boolean;
  passedHeaders: readonly string[];
  environment: ReadonlyMap<string, string>;
  processes: Limit;
  maxClassProcesses: Limit;
  maxProcesses: Limit;
  killInterval: Limit;
  keepsLastProcess: boolean;
  updatesItself: boolean;
  /** As written: it may be relative to FastCgiIpcDir. */
  socket?: string;
  address?: { host: string; port: number };
  port?: number;
  user?: Account;
  gid?: number;
}

export type Kind = 'static' | 'dynamic' | 'external';

interface Option {
  kinds: readonly Kind[];
  isFlag?: boolean;
  read(value: string, scope: Scope, soFar: Options, name: string): Partial<Options>;
}

const MAX_SECONDS = Math.floor(LONGEST_TIMER_MS / 1000);
const ALL: Kind[] = ['static', 'dynamic', 'external'];
const STARTED: Kind[] = ['static', 'dynamic'];
const DECLARED: Kind[] = ['static', 'external'];

const limitOf = (name: string, value: number, source?: Source): Limit => ({
  value,
  origin: `${name} ${value} (${source ? place(source) : "mod_fastcgi's default"})`,
});

export const DEFAULT_OPTIONS: Options = {
  idleTimeout: limitOf('-idle-timeout', 30),
  connectTimeout: 0,
  flushes: false,
  passedHeaders: [],
  environment: new Map(),
  processes: limitOf('-processes', 1),
  maxClassProcesses: limitOf('-maxClassProcesses', 10),
  maxProcesses: limitOf('-maxProcesses', 50),
  killInterval: limitOf('-killInterval', 300),
  keepsLastProcess: true,
  updatesItself: false,
};

const limit = (key: keyof Options, unit: string, kinds: Kind[]): Option => ({
  kinds,
  read: (text, { source }, _, name) => ({ [key]: limitOf(name, parseInteger(text, unit, 1, MAX_SECONDS), source) }),
});

/** These steer mod_fastcgi's process manager, whose work the pool does in its own way. */
const tuning = (kinds: Kind[]): Option => ({
  kinds,
  read(text) {
    if (!/^\d*\.?\d+$/.test(text)) throw new ConfigError(`takes a number, got "${text}"`);
    return {};
  },
});

const singleThreshold: Option = {
  kinds: ['dynamic'],
  read: (text) => ({ keepsLastProcess: parseInteger(text, 'percent', 0, 100) === 0 }),
};

const parsePort = (text: string): number => parseInteger(text, 'port', 1, 65535);

const OPTIONS: Readonly<Record<string, Option>> = {
  '-appConnTimeout': {
    kinds: ALL,
    read: (text) => ({ connectTimeout: parseInteger(text, 'seconds', 0, MAX_SECONDS) }),
  },
  '-idle-timeout': limit('idleTimeout', 'seconds', ALL),
  '-flush': { kinds: ALL, isFlag: true, read: () => ({ flushes: true }) },
  '-pass-header': { kinds: ALL, read: (name, _, soFar) => ({ passedHeaders: [...soFar.passedHeaders, name] }) },
  '-initial-env': {
    kinds: STARTED,
    read(text, { config }, soFar) {
      const [, name, value] = /^(\w+)(?:=(.*))?$/s.exec(text) ?? [];
      if (!name) throw new ConfigError(`takes NAME or NAME=value, got "${text}"`);
      return {
        environment: new Map(soFar.environment).set(name, value ?? config.snapshot.environment.get(name) ?? ''),
      };
    },
  },
  '-priority': {
    kinds: STARTED,
    read(text, scope) {
      if (parseInteger(text, 'steps') > 0)
        scope.warn('-priority has no effect: programs have the priority of the server');
      return {};
    },
  },
  '-processes': limit('processes', 'processes', ['static']),
  '-port': { kinds: ['static'], read: (text) => ({ port: parsePort(text) }) },
  '-socket': { kinds: DECLARED, read: (socket) => ({ socket }) },
  '-user': { kinds: DECLARED, read: (name, scope) => ({ user: parseUser(name, scope) }) },
  '-group': { kinds: DECLARED, read: (name, scope) => ({ gid: parseGroup(name, scope) }) },
  '-host': {
    kinds: ['external'],
    read(text) {
      const [, literal, name, port] = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d+)$/i.exec(text) ?? [];
      if (!port) throw new ConfigError(`takes host:port, got "${text}"`);
      return { address: { host: (literal ?? name) as string, port: parsePort(port) } };
    },
  },
  '-autoUpdate': { kinds: ['dynamic'], isFlag: true, read: () => ({ updatesItself: true }) },
  '-killInterval': limit('killInterval', 'seconds', ['dynamic']),
  '-maxClassProcesses': limit('maxClassProcesses', 'processes', ['dynamic']),
  '-maxProcesses': limit('maxProcesses', 'processes', ['dynamic']),
  '-singleThreshold': singleThreshold,
  '-singleThreshhold': singleThreshold,
  '-restart': { kinds: ['dynamic'], isFlag: true, read: () => ({}) },
  ...Object.fromEntries([
    ...['-init-start-delay', '-listen-queue-depth', '-min-server-life', '-restart-delay'].map((name) => [
      name,
      tuning(STARTED),
    ]),
    ...'-gainValue -minProcesses -multiThreshold -multiThreshhold -processSlack -startDelay -updateInterval'
      .split(' ')
      .map((name) => [name, tuning(['dynamic'])]),
  ]),
};

export function parseOptions(words: readonly string[], kind: Kind, scope: Scope, start = DEFAULT_OPTIONS): Options {
  const known = Object.entries(OPTIONS).filter(([, { kinds }]) => kinds.includes(kind));
  const options = { ...start };
  for (let at = 0; at < words.length; ) {
    const word = words[at++] as string;
    const found = known.find(([name]) => lowerCase(name) === lowerCase(word));
    if (!found) throw new ConfigError(`has no option "${word}": it takes ${known.map(([name]) => name).join(', ')}`);
    const [name, { isFlag, read }] = found;
    const value = isFlag ? '' : words[at++];
    if (value === undefined) throw new ConfigError(`${name} needs a value`);
    try {
      Object.assign(options, read(value, scope, options, name));
    } catch (error) {
      throw error instanceof ConfigError ? new ConfigError(`${name} ${error.message}`, error.kind) : error;
    }
  }
  return options;
}
