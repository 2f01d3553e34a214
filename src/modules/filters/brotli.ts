import { outputFilters } from '../../http/filter.ts';
import type { Module } from '../module.ts';
import { defineCompression, tuning } from './compression.ts';

const HIGHEST_QUICK_QUALITY = 6;

const quality = tuning('BrotliCompressionQuality', 5, [0, 11], 'Higher is smaller and slower.');
const window = tuning('BrotliCompressionWindow', 18, [10, 24], "The size of brotli's window, as a power of two.");
const block = tuning('BrotliCompressionMaxInputBlock', 0, [16, 24], 'The largest input block, as a power of two.');

const brotli = defineCompression({
  prefix: 'Brotli',
  token: 'br',
  isRuledOut: ({ env }) => env.has('no-brotli'),
  createCompressor({ createBrotliCompress, brotliCompressSync, constants }, settings) {
    const params = {
      [constants.BROTLI_PARAM_QUALITY]: settings.get(quality.setting),
      [constants.BROTLI_PARAM_LGWIN]: settings.get(window.setting),
      [constants.BROTLI_PARAM_LGBLOCK]: settings.get(block.setting),
    };
    const isQuick = settings.get(quality.setting) <= HIGHEST_QUICK_QUALITY;
    return {
      key: `br ${Object.values(params)}`,
      stream: () => createBrotliCompress({ params, flush: constants.BROTLI_OPERATION_FLUSH }),
      whole: (body) => (isQuick ? brotliCompressSync(body, { params }) : undefined),
    };
  },
});

export const brotliModule: Module = {
  name: 'brotli',
  provides: [outputFilters.offer('BROTLI_COMPRESS', brotli.filter)],
  directives: [...brotli.directives, quality.directive, window.directive, { ...block.directive, default: 'automatic' }],
};
