import type { Module } from '../module.ts';
import { defineCompression, tuning } from './compression.ts';

const quality = tuning('BrotliCompressionQuality', 5, [0, 11], 'Higher is smaller and slower.');
const window = tuning('BrotliCompressionWindow', 18, [10, 24], "The size of brotli's window, as a power of two.");
const block = tuning('BrotliCompressionMaxInputBlock', 0, [16, 24], 'The largest input block, as a power of two.');

export const brotli = defineCompression({
  prefix: 'Brotli',
  token: 'br',
  isRuledOut: ({ env }) => env.has('no-brotli'),
  createStream: ({ createBrotliCompress, constants }, settings) =>
    createBrotliCompress({
      flush: constants.BROTLI_OPERATION_FLUSH,
      params: {
        [constants.BROTLI_PARAM_QUALITY]: settings.get(quality.setting),
        [constants.BROTLI_PARAM_LGWIN]: settings.get(window.setting),
        [constants.BROTLI_PARAM_LGBLOCK]: settings.get(block.setting),
      },
    }),
});

export const brotliModule: Module = {
  name: 'brotli',
  directives: [...brotli.directives, quality.directive, window.directive, { ...block.directive, default: 'automatic' }],
};
