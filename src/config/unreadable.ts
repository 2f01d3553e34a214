import { errorCode, errorMessage } from '../support/errors.ts';
import { ConfigError } from './source.ts';

/** For a sentence that names the file already: Node's own message has a code, a system call and the path again. */
export function plainReason(error: unknown): string {
  return errorMessage(error).replace(/^E[A-Z]+: ([^,]+),.*/s, '$1');
}

export function unreadable(path: string, error: unknown): ConfigError {
  return new ConfigError(`cannot read ${path}: ${plainReason(error)}`, errorCode(error) ? 'absent' : 'invalid');
}
