import { ANYWHERE, inert, OVERRIDE_CLASSES } from '../../config/directive.ts';
import { LONGEST_UNCOMPRESSED_BODY, outputFilters } from '../../http/filter.ts';
import type { Request } from '../../http/request.ts';
import { gzipWhole } from '../../support/internals/reused-gzip.ts';
import { CGI_HANDLER } from '../handler-names.ts';
import type { Module } from '../module.ts';
import { defineCompression, tuning } from './compression.ts';

const level = tuning('DeflateCompressionLevel', 6, [1, 9], 'Higher is smaller and slower.');
const memory = tuning('DeflateMemLevel', 9, [1, 9], 'How much memory zlib takes for each response.');
const window = tuning('DeflateWindowSize', 15, [1, 15], "The size of zlib's window, as a power of two.");

function isRuledOut({ env, status, contentType, handler, headersOut }: Request, length: number | undefined): boolean {
  const isFile = status !== 206 && headersOut.has('accept-ranges');
  return (
    status === 304 ||
    ((isFile || handler === CGI_HANDLER) && length !== undefined && length <= LONGEST_UNCOMPRESSED_BODY) ||
    env.has('no-gzip') ||
    (env.get('gzip-only-text/html') === '1' && !contentType?.startsWith('text/html'))
  );
}

const deflate = defineCompression({
  prefix: 'Deflate',
  token: 'gzip',
  isRuledOut,
  forcedBy: 'force-gzip',
  createCompressor(zlib, settings) {
    const options = {
      level: settings.get(level.setting),
      memLevel: settings.get(memory.setting),
      // The gzip format has no smaller window.
      windowBits: Math.max(9, settings.get(window.setting)),
    };
    const key = `gzip ${Object.values(options)}`;
    return {
      key,
      stream: () => zlib.createGzip({ ...options, flush: zlib.constants.Z_SYNC_FLUSH }),
      whole: (body) => gzipWhole(zlib, body, options, key),
    };
  },
});

export const deflateModule: Module = {
  name: 'deflate',
  provides: [outputFilters.offer('DEFLATE', deflate.filter)],
  directives: [
    ...deflate.directives,
    ...[level, memory, window].map(({ directive }) => directive),
    ...inert('DeflateBufferSize', 'compressed output is sent as soon as there is any'),
    ...inert(
      'DeflateInflateLimitRequestBody DeflateInflateRatioBurst DeflateInflateRatioLimit',
      'request bodies are never inflated',
      { contexts: ANYWHERE, override: OVERRIDE_CLASSES },
    ),
  ],
};
