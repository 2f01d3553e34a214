import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import type * as Chevrotain from 'chevrotain';

// The package's entry point pulls in some 700 files, which costs every process half a second at start.
// The single-file build that ships beside it is the same code.
const entryPoint = pathToFileURL(createRequire(import.meta.url).resolve('chevrotain'));
export const chevrotain: typeof Chevrotain = await import(new URL('../chevrotain.min.mjs', entryPoint).href);
