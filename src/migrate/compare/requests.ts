import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { detectEncoding } from '../../../grammar/config/encoding.ts';
import { unreadable } from '../../config/unreadable.ts';
import { toBytes, trim } from '../../support/bytes.ts';
import { openInput } from '../input.ts';
import { escapeUnsendable } from '../url.ts';

export interface Replayed {
  method: 'GET' | 'HEAD';
  /** For the Host header, where the line names one. */
  host: string | undefined;
  path: string;
}

export interface RequestList {
  requests: Replayed[];
  skipped: { repeated: number; otherMethods: number; unreadable: number; overLimit: number };
}

const MAX_LINE_BYTES = 64 * 1024;
const LOG_LINE = /^([^["]*)\[[^\]]*\] "((?:[^"\\]|\\.)*)"/;
const LIST_LINE = /^(?:([A-Z-]+)[ \t]+)?((?:\/|https?:\/\/).*?)(?: HTTP\/[\d.]+)?$/i;
const ESCAPED_CONTROLS: Record<string, string> = { b: '\b', n: '\n', r: '\r', t: '\t', v: '\v' };

function unescapeLogField(field: string): string {
  return field.replace(/\\(?:x([\da-f]{2})|(.))/gi, (_, hex: string | undefined, char: string) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (ESCAPED_CONTROLS[char] ?? char),
  );
}

/** vhost_combined starts with `name:port`. A bare IPv6 client has more colons, and an IPv4 one has none. */
function hostOfLogLine(start: string): string | undefined {
  const [, name, port] = /^([\w.-]+):(\d+) \S+ \S+ \S/.exec(start) ?? [];
  return name && (port === '80' || port === '443' ? name : `${name}:${port}`);
}

/** Reads a line of an access log or of a URL list. */
export function parseLine(line: string): Replayed | 'otherMethods' | 'unreadable' {
  const [, start, logged] = (LIST_LINE.test(line) ? undefined : LOG_LINE.exec(line)) ?? [];
  const [, method = 'GET', target] = LIST_LINE.exec(logged === undefined ? line : unescapeLogField(logged)) ?? [];
  if (target === undefined) return /^(?:OPTIONS|CONNECT|PRI) /.test(logged ?? '') ? 'otherMethods' : 'unreadable';
  if (method !== 'GET' && method !== 'HEAD') return 'otherMethods';
  const [, authority, rest = ''] = /^(?:https?:\/\/(?:[^/?#]*@)?([^/?#]*))?([^#]*)/i.exec(target) ?? [];
  if (authority !== undefined && !/^[\w.:[\]-]+$/.test(authority)) return 'unreadable';
  // A log shows what was sent, so there only what cannot be sent again is escaped.
  const path = logged === undefined ? escapeUnsendable(rest) : escapeUnsendable(rest, /[\0- \x7f]/g);
  return { method, host: authority ?? hostOfLogLine(start ?? ''), path: path.startsWith('/') ? path : `/${path}` };
}

/** Byte strings, from a file that may be gzipped by logrotate or saved by a Windows editor. */
async function* textOf(input: AsyncIterable<Buffer>): AsyncGenerator<string> {
  const chunks = input[Symbol.asyncIterator]();
  const first: Buffer = (await chunks.next()).value ?? Buffer.alloc(0);
  const [encoding, mark] = detectEncoding(first);
  const whole = (async function* () {
    yield first.subarray(mark.length);
    yield* { [Symbol.asyncIterator]: () => chunks };
  })();
  const isGzip = first[0] === 0x1f && first[1] === 0x8b;
  const decoder = encoding === 'bytes' ? undefined : new TextDecoder(encoding);
  // A failure reaches the loop through the last stream.
  for await (const chunk of isGzip ? pipeline(Readable.from(whole), createGunzip(), () => {}) : whole) {
    yield decoder ? toBytes(decoder.decode(chunk, { stream: true })) : chunk.toString('latin1');
  }
}

async function* linesOf(file: string): AsyncGenerator<string[]> {
  let partial = '';
  try {
    for await (const text of textOf(openInput(file))) {
      const lines = (partial + text).split(/[\r\n]/);
      partial = (lines.pop() ?? '').slice(0, MAX_LINE_BYTES + 1);
      yield lines;
    }
  } catch (error) {
    throw unreadable(file, error);
  }
  yield [partial];
}

/** Each distinct request once, in the order of first appearance. */
export async function readRequests(files: readonly string[], limit: number): Promise<RequestList> {
  const requests = new Map<string, Replayed>();
  const skipped = { repeated: 0, otherMethods: 0, unreadable: 0, overLimit: 0 };
  const take = (line: string): void => {
    if (line === '' || line.startsWith('#')) return;
    const parsed = line.length > MAX_LINE_BYTES ? 'unreadable' : parseLine(line);
    if (typeof parsed === 'string') {
      skipped[parsed]++;
      return;
    }
    const key = `${parsed.method} ${parsed.host} ${parsed.path}`;
    if (requests.has(key)) skipped.repeated++;
    else if (requests.size >= limit) skipped.overLimit++;
    else requests.set(key, parsed);
  };
  for (const file of files) for await (const lines of linesOf(file)) lines.map(trim).forEach(take);
  return { requests: [...requests.values()], skipped };
}
