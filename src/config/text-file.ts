import { decodeText, EncodingError } from '../../grammar/config/encoding.ts';
import type { Scope } from './scope.ts';
import { ConfigError } from './source.ts';

/** A text file that a directive names, read once with the config. Throws `ConfigError`. */
export function readTextFile(path: string, scope: Scope): string {
  try {
    return decodeText(scope.config.readFile(path));
  } catch (error) {
    throw error instanceof EncodingError ? new ConfigError(`cannot read ${path}: ${error.message}`) : error;
  }
}
