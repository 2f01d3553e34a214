// What mod_deflate and mod_brotli have in common.

import type { Transform } from 'node:stream';
import type * as Zlib from 'node:zlib';
import { type Directive, SERVER_OR_HOST, valueDirective } from '../../config/directive.ts';
import { defineDerived, defineMap, defineSetting, type Settings } from '../../config/settings.ts';
import { integer, oneOf } from '../../config/values.ts';
import { setNamedNote } from '../../expr/functions.ts';
import { hasCodedTag } from '../../http/conditional.ts';
import { isKeptFile } from '../../http/file-versions.ts';
import type { OutputFilter, Transformer } from '../../http/filter.ts';
import type { Request } from '../../http/request.ts';
import { varyOn } from '../../http/response-head.ts';
import { lowerCase, trim } from '../../support/bytes.ts';
import { compressedFormOf, compressForLater, keepCompressedForm } from './compressed-files.ts';

export interface Coding {
  /** What its directives start with. */
  prefix: string;
  /** Its name in Accept-Encoding and Content-Encoding. */
  token: string;
  isRuledOut(request: Request, length: number | undefined): boolean;
  /** A variable that stands in for the client's consent. */
  forcedBy?: string;
  /** Its stream must flush at every write, so that nothing which an application has sent is held back. */
  createCompressor(zlib: typeof Zlib, settings: Settings): Compressor;
}

interface Compressor extends Required<Transformer> {
  /** Equal for compressors that give the same result. */
  readonly key: string;
  stream(): Transform & Zlib.Zlib;
}

/** Up to here, compressing on the spot is quicker than a trip through the thread pool. */
const MAX_WHOLE_BODY_BYTES = 64 * 1024;

const NOTE_KINDS = ['Input', 'Output', 'Ratio'] as const;
type NoteNames = ReadonlyMap<(typeof NOTE_KINDS)[number], string>;

function accepts(request: Request, token: string): boolean {
  return (request.headersIn.get('accept-encoding') ?? '').split(',').some((item) => {
    const [name, ...parameters] = lowerCase(item).split(';').map(trim);
    return name === token && !parameters.some((parameter) => /^q=0(?:\.0*)?$/.test(parameter));
  });
}

function isEncoded({ headersOut, headersAlways, contentEncoding }: Request): boolean {
  return [contentEncoding, headersOut.get('content-encoding'), headersAlways.get('content-encoding')].some(
    (codings) => codings && !/^(?:identity|7bit|8bit|binary)$/i.test(codings),
  );
}

function relabel(request: Request, token: string, tagRule: 'AddSuffix' | 'NoChange' | 'Remove'): void {
  const { headersOut, headersAlways } = request;
  request.contentEncoding = undefined;
  headersOut.set('Content-Encoding', token);
  headersAlways.delete('content-encoding');
  for (const headers of [headersOut, headersAlways]) headers.delete('content-md5');
  const tag = headersOut.get('etag');
  if (tagRule === 'Remove') headersOut.delete('etag');
  else if (tagRule === 'AddSuffix' && tag?.endsWith('"')) headersOut.set('ETag', `${tag.slice(0, -1)}-${token}"`);
}

function compressNow(compressor: Compressor, body: Buffer): Buffer | undefined {
  return body.length <= MAX_WHOLE_BODY_BYTES ? compressor.whole(body) : undefined;
}

function compressWhole(compressor: Compressor, body: Buffer): Buffer | undefined {
  if (!isKeptFile(body)) return compressNow(compressor, body);
  const known = compressedFormOf(body, compressor.key);
  if (known) return known;
  const compressed = compressNow(compressor, body);
  if (compressed) keepCompressedForm(body, compressor.key, compressed);
  else compressForLater(body, compressor.key, compressor);
  return compressed;
}

function notingSizes(compressor: Compressor, request: Request, names: NoteNames): Transformer {
  const noteSizes = (input: number, output: number): void => {
    if (names.size === 0) return;
    const values = { Input: input, Output: output, Ratio: input > 0 ? Math.floor((100 * output) / input) : '-' };
    for (const [kind, name] of names) setNamedNote(request, name, String(values[kind]));
  };
  return {
    whole(body) {
      const compressed = compressWhole(compressor, body);
      if (compressed) noteSizes(body.length, compressed.length);
      return compressed;
    },
    stream() {
      const stream = compressor.stream();
      let output = 0;
      stream.on('data', (chunk: Buffer) => {
        output += chunk.length;
      });
      return stream.on('end', () => noteSizes(stream.bytesWritten, output));
    },
  };
}

/** Declares a whole-number setting of a compressor. */
export function tuning(name: string, fallback: number, [min, max]: [number, number], help: string) {
  const setting = defineSetting(fallback);
  return {
    setting,
    directive: valueDirective(setting, integer(`${min} to ${max}`, min, max), { name, contexts: SERVER_OR_HOST, help }),
  };
}

export function defineCompression(coding: Coding): { filter: OutputFilter; directives: Directive[] } {
  const tagRule = defineSetting<Parameters<typeof relabel>[2]>('AddSuffix');
  const noteNames = defineMap<(typeof NOTE_KINDS)[number], string>();

  const compressor = defineDerived((settings) =>
    coding.createCompressor(process.getBuiltinModule('node:zlib'), settings),
  );

  const open: OutputFilter['open'] = (request, length) => {
    const { settings, status } = request;
    if (status === 304 && request.note(hasCodedTag)) return undefined;
    if (status === 204 || isEncoded(request) || coding.isRuledOut(request, length)) return undefined;
    varyOn(request, 'Accept-Encoding');
    // A range counts the bytes of the file as it is.
    if (status === 206 || request.headersOut.has('content-range')) return undefined;
    if (!accepts(request, coding.token) && !(coding.forcedBy && request.env.has(coding.forcedBy))) return undefined;
    relabel(request, coding.token, settings.get(tagRule));
    return notingSizes(settings.get(compressor), request, settings.get(noteNames));
  };

  const directives: Directive[] = [
    valueDirective(tagRule, oneOf('AddSuffix', 'NoChange', 'Remove'), {
      name: `${coding.prefix}AlterETag`,
      contexts: SERVER_OR_HOST,
      help: `What becomes of the ETag of a response in ${coding.token}.`,
    }),
    {
      name: `${coding.prefix}FilterNote`,
      syntax: '[Input|Output|Ratio] note',
      arity: [1, 2],
      contexts: SERVER_OR_HOST,
      help: 'Leaves a size, or the ratio in percent, in a note for the access log.',
      apply: ([first, second], scope) =>
        scope.put(
          noteNames,
          second === undefined ? 'Ratio' : oneOf(...NOTE_KINDS).parse(first, scope),
          second ?? first,
        ),
    },
  ];
  return { filter: { stage: 'coding', open }, directives };
}
