// The variables of a page. They are the request's, so that conditions, included parts and programs see them.
import { escapeForShell } from '../../gateway/shell-escape.ts';
import { responderVariables } from '../../gateway/variables.ts';
import type { Request } from '../../http/request.ts';
import type { Table } from '../../http/table.ts';
import { findAccount } from '../../support/accounts.ts';
import { remembering } from '../../support/remembering.ts';
import { strftime } from '../../support/strftime.ts';
import { baseNameOf, percentDecode } from '../../support/url.ts';
import { ElementError } from './scanner.ts';

const MAX_VALUE_BYTES = 256 * 1024;
const MAX_VARIABLES = 2000;
const MAX_TOTAL_BYTES = 1024 * 1024;
const MAX_TIME_FORMAT_BYTES = 256;

export function bounded(value: string): string {
  if (value.length <= MAX_VALUE_BYTES) return value;
  throw new ElementError(`makes a value longer than the limit of ${MAX_VALUE_BYTES} bytes`);
}

export function setVariable(env: Table, name: string, value: string): void {
  const old = env.get(name);
  const growth = old === undefined ? name.length + value.length : value.length - old.length;
  const total = env.entries.reduce((sum, entry) => sum + entry.name.length + entry.value.length, growth);
  if (total > MAX_TOTAL_BYTES || (old === undefined && env.size >= MAX_VARIABLES))
    throw new ElementError(`passes the limit of ${MAX_VARIABLES} variables with ${MAX_TOTAL_BYTES} bytes in all`);
  env.set(name, value);
}

/** Fills in `$name` and `${name}`. As on Apache, the text ends where a brace is left open. */
export function interpolate(text: string, lookUp: (name: string) => string | undefined): string {
  let result = '';
  let at = 0;
  for (const match of text.matchAll(/\\\$|\$(\w+)|\$\{([^}]+)\}|\$\{[^}]*$/g)) {
    const name = match[1] ?? match[2];
    const value = match[0] === '\\$' ? '$' : name && lookUp(name);
    result = bounded(result + text.slice(at, match.index) + (value ?? ''));
    at = match.index + match[0].length;
  }
  return result + text.slice(at);
}

export function formatTime(format: string, milliseconds: number, zone?: 'GMT'): string {
  return strftime(format.slice(0, MAX_TIME_FORMAT_BYTES), new Date(milliseconds), zone);
}

/** `document` is the outermost page. */
export function setTimes({ env, exchange, file }: Request, format: string): void {
  env.set('DATE_LOCAL', formatTime(format, exchange.receivedAt));
  env.set('DATE_GMT', formatTime(format, exchange.receivedAt, 'GMT'));
  env.set('LAST_MODIFIED', formatTime(format, file?.mtimeMs ?? 0));
}

const userName = remembering((uid) => findAccount(`#${uid}`)?.name.replace(/^#.*/, '<unknown>') ?? '<unknown>');

export async function setDocumentVariables(document: Request, timeFormat: string): Promise<void> {
  const { env, uri, query, pathInfo, filename, file } = document;
  for (const [name, value] of await responderVariables(document)) env.set(name, value);
  setTimes(document, timeFormat);
  env.set('DOCUMENT_URI', uri);
  env.set('DOCUMENT_ARGS', query ?? '');
  if (pathInfo) env.set('DOCUMENT_PATH_INFO', pathInfo);
  env.set('USER_NAME', userName(String(file?.uid)));
  env.set('DOCUMENT_NAME', baseNameOf(filename));
}

export function setQueryVariables(env: Table, query: string): void {
  env.set('QUERY_STRING', query);
  env.set('QUERY_STRING_UNESCAPED', escapeForShell(percentDecode(query)));
}
