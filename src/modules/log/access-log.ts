import { type Arguments, inert, MAIN_SERVER, SERVER_OR_HOST } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import { defineDerived, defineList, defineMap, type Settings } from '../../config/settings.ts';
import { ConfigError, type Source } from '../../config/source.ts';
import type { Request } from '../../http/request.ts';
import { lowerCase } from '../../support/bytes.ts';
import type { Module } from '../module.ts';
import { parseRequestCondition, type RequestCondition } from '../request-condition.ts';
import { compileLogFormat } from './format.ts';
import { declareLog } from './target.ts';

type Formatter = (request: Request) => string;

interface AccessLog {
  target: string;
  /** A nickname or a format; empty for TransferLog's. Nicknames may be defined further down, so it is resolved late. */
  format: string;
  condition: RequestCondition | undefined;
  source: Source;
}

const COMMON_FORMAT = '%h %l %u %t "%r" %>s %b';

/** By lower-case nickname; the empty one is what TransferLog uses. */
const nicknames = defineMap<string, string>();
/** A host that has logs of its own does not write to the main server's. */
const hostLogs = defineList<AccessLog>('inner-only');
const globalLogs = defineList<AccessLog>('inner-only');

/** Thousands of hosts mostly share one format. */
const formatters = new Map<string, Formatter>();

function formatterFor(format: string): Formatter {
  const formatter = formatters.get(format) ?? compileLogFormat(format);
  formatters.set(format, formatter);
  return formatter;
}

function resolveFormat(format: string, named: ReadonlyMap<string, string>): string {
  const resolved = named.get(lowerCase(format)) ?? (format || COMMON_FORMAT);
  return resolved === format ? format : (named.get(lowerCase(resolved)) ?? resolved);
}

const activeLogs = defineDerived((settings: Settings) =>
  [...settings.get(hostLogs), ...settings.get(globalLogs)].map(({ target, format, condition }) => ({
    target,
    condition,
    formatter: formatterFor(resolveFormat(format, settings.get(nicknames))),
  })),
);

function writeLogs(request: Request): void {
  for (const { target, condition, formatter } of request.host.settings.get(activeLogs)) {
    if (!condition || condition(request)) request.runtime.logs.write(target, `${formatter(request)}\n`);
  }
}

function parseLog([target, format = '', condition]: Arguments, scope: Scope): AccessLog {
  formatterFor(format);
  const test = condition === undefined ? undefined : parseRequestCondition(condition, { scope, vary: false });
  return { target: declareLog(target, scope), format, condition: test, source: scope.source };
}

function warnOfUnknownNicknames(config: ServerConfig): void {
  for (const { layer, settings } of config.hosts) {
    for (const { format, source } of [...(layer.own(hostLogs) ?? []), ...(layer.own(globalLogs) ?? [])]) {
      if (resolveFormat(format, settings.peek(nicknames)).includes('%')) continue;
      config.report(
        'warning',
        `no LogFormat is named "${format}", so each line of this log will be just that word`,
        source,
      );
    }
  }
}

const LOG_SYNTAX = 'file|"|program" format|nickname [env=[!]variable|expr=condition]';

export const logConfigModule: Module = {
  name: 'log_config',
  presence: 'always',
  directives: [
    {
      name: 'LogFormat',
      syntax: 'format [nickname]',
      arity: [1, 2],
      contexts: SERVER_OR_HOST,
      default: COMMON_FORMAT,
      help: 'Names an access log format, or sets the one that TransferLog uses.',
      apply([format, nickname = ''], scope) {
        formatterFor(format);
        if (nickname.includes('%')) throw new ConfigError('takes the format first, and then its nickname');
        scope.put(nicknames, lowerCase(nickname), format);
      },
    },
    {
      name: 'CustomLog',
      syntax: LOG_SYNTAX,
      arity: [2, 3],
      contexts: SERVER_OR_HOST,
      help: 'Writes a line per request. `"|$command"` goes through the shell.',
      apply: (args, scope) => scope.append(hostLogs, parseLog(args, scope)),
    },
    {
      name: 'TransferLog',
      syntax: 'file|"|program"',
      arity: [1, 1],
      contexts: SERVER_OR_HOST,
      help: 'Like CustomLog, in the last format given without a nickname.',
      apply: (args, scope) => scope.append(hostLogs, parseLog(args, scope)),
    },
    {
      name: 'GlobalLog',
      syntax: LOG_SYNTAX,
      arity: [2, 3],
      contexts: MAIN_SERVER,
      help: 'Like CustomLog, for every host, whatever logs it has of its own.',
      apply: (args, scope) => scope.append(globalLogs, parseLog(args, scope)),
    },
    ...inert('BufferedLogs', 'lines are always written in batches, within 10 ms'),
  ],
  finish: warnOfUnknownNicknames,
  hooks: { log: writeLogs },
};

export const logioModule: Module = {
  name: 'logio',
  presence: 'always',
  directives: inert('LogIOTrackTTFB', 'the time to the first byte is not logged'),
};
