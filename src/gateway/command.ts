import { splitWords } from '../../grammar/config/words.ts';
import type { Scope } from '../config/scope.ts';
import { ConfigError, type Source } from '../config/source.ts';
import { errorMessage } from '../support/errors.ts';
import { fileInfo } from '../support/file-info.ts';
import { slowPlaceOf } from '../support/slow-files.ts';

/** A program with its arguments: a wrapper, a checker, or a script that is its own application. */
export interface Command {
  argv: readonly string[];
  /** Equal for commands that may share a worker's queue. */
  key: string;
  source: Source | undefined;
}

export function checkProgramExists(path: string, scope: Scope): void {
  if (!path.startsWith('/')) throw new ConfigError(`needs the program's absolute path, got "${path}"`);
  // An .htaccess is read by a worker, which must not wait for a slow mount. The start then tells if the program is missing.
  const site = scope.config.isReplay ? scope.source.file : undefined;
  if (site && slowPlaceOf(path, site) !== undefined) return;
  let exists: boolean;
  try {
    exists = !scope.checksFiles || fileInfo(path, site) !== undefined;
  } catch (error) {
    // Closed to us, it may be open to the site's user; the supervisor finds out when it starts the program.
    scope.warn(`cannot check that ${path} exists: ${errorMessage(error)}`, 'absent');
    return;
  }
  if (!exists) throw new ConfigError(`names ${path}, which does not exist`, 'absent');
}

/** The argument is split once more into words. Nothing is expanded, and no shell is involved. */
export function parseCommand(text: string, scope: Scope): Command {
  const argv = splitWords(text);
  checkProgramExists(argv[0] ?? '', scope);
  return { argv, key: argv.join('\0'), source: scope.source };
}
