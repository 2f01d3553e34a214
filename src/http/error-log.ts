import type { Host } from '../config/server-config.ts';
import { defineMap, defineSetting, type Settings } from '../config/settings.ts';
import type { Source } from '../config/source.ts';
import { escapeLogLine } from '../support/escape.ts';
import { oncePerSecond, strftime } from '../support/strftime.ts';
import type { Request } from './request.ts';

const TRACE_LEVELS = ['trace1', 'trace2', 'trace3', 'trace4', 'trace5', 'trace6', 'trace7', 'trace8'] as const;
export const LOG_LEVELS = [
  'emerg',
  'alert',
  'crit',
  'error',
  'warn',
  'notice',
  'info',
  'debug',
  ...TRACE_LEVELS,
] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** A target is an absolute path, or `|` and a command. The text is a byte string of whole lines. */
export interface LogWriter {
  write(target: string, text: string): void;
}

export interface LogEntry {
  module: string;
  level: LogLevel;
  message: string;
  host: Host;
  request?: Request;
}

export const STANDARD_ERROR = '/dev/stderr';

/** Every log that the config names, kept on the main server. The supervisor writes to no other. */
export const logTargets = defineMap<string, Source>();
export const errorLogTarget = defineSetting(STANDARD_ERROR);
export const errorLogFormat = defineSetting<((entry: LogEntry) => string) | undefined>(undefined);
/** By module name; the empty name holds the general level, and setting that resets the others. */
export const logLevels = defineSetting<ReadonlyMap<string, LogLevel>>(new Map([['', 'warn']]), (outer, inner) =>
  inner.has('') ? inner : new Map([...outer, ...inner]),
);

export function isLogged(settings: Settings, module: string, level: LogLevel): boolean {
  const levels = settings.get(logLevels);
  const threshold = levels.get(module) ?? levels.get('') ?? 'warn';
  // As on Apache, notices about starting and stopping cannot be switched off.
  return level === 'notice' || LOG_LEVELS.indexOf(level) <= LOG_LEVELS.indexOf(threshold);
}

const secondOf = oncePerSecond((date) => strftime('%a %b %d %T.@ %Y', date));

export function errorLogTime(now: number): string {
  return secondOf(now).replace('@', String((now % 1000) * 1000).padStart(6, '0'));
}

/** Apache's own layout, which tools such as fail2ban parse. */
function standardLine({ module, level, message, request }: LogEntry): string {
  const client = request ? `[client ${request.clientAddress}:${request.connection.remotePort}] ` : '';
  return `[${errorLogTime(Date.now())}] [${module}:${level}] [pid ${process.pid}] ${client}${message}`;
}

export function writeErrorLog(writer: LogWriter, entry: LogEntry): void {
  const { settings } = entry.host;
  if (!isLogged(entry.request?.settings ?? settings, entry.module, entry.level)) return;
  const line = (settings.get(errorLogFormat) ?? standardLine)(entry);
  writer.write(settings.get(errorLogTarget), `${escapeLogLine(line)}\n`);
}
