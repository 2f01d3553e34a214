import { readdirSync } from 'node:fs';
import { posix } from 'node:path';
import { fsPath } from '../support/bytes.ts';
import { errorMessage } from '../support/errors.ts';
import { fileInfo, isDirectory, linkInfo } from '../support/file-info.ts';
import { compileWildcard, hasWildcard } from '../support/fnmatch.ts';
import { ConfigError } from './source.ts';

const MAX_DIRECTORY_DEPTH = 32;

function namesIn(directory: string): string[] {
  return readdirSync(fsPath(directory), { encoding: 'latin1' }).sort();
}

function filesAt(path: string, optional: boolean, depth = 0): string[] {
  const info = fileInfo(path);
  if (!info && optional) return [];
  // A link that leads nowhere fails when it is read, so the files beside it are still checked.
  if (!info && linkInfo(path)) return [path];
  if (!info) throw new ConfigError(`cannot find ${path}: create it, or use IncludeOptional`, 'absent');
  if (!isDirectory(info)) return [path];
  if (depth >= MAX_DIRECTORY_DEPTH) throw new ConfigError(`goes more than ${MAX_DIRECTORY_DEPTH} directories deep`);
  return namesIn(path).flatMap((name) => filesAt(posix.join(path, name), optional, depth + 1));
}

function expand(base: string, [segment, ...deeper]: string[], optional: boolean): string[] {
  if (segment === undefined) return filesAt(base, optional);
  if (!hasWildcard(segment)) return expand(posix.join(base, segment), deeper, optional);
  const matches = compileWildcard(segment);
  const paths = (isDirectory(fileInfo(base)) ? namesIn(base) : [])
    .filter((name) => matches(name) && (segment.startsWith('.') || !name.startsWith('.')))
    .map((name) => posix.join(base, name))
    .filter((path) => deeper.length === 0 || isDirectory(fileInfo(path)));
  if (paths.length === 0 && !optional) {
    throw new ConfigError(
      `finds nothing that matches ${segment} in ${base}: use IncludeOptional if that is fine`,
      'absent',
    );
  }
  return paths.flatMap((path) => expand(path, deeper, optional));
}

/** The files that an absolute Include argument stands for, in byte order. */
export function includedFiles(pattern: string, optional: boolean): string[] {
  try {
    return expand('/', pattern.split('/'), optional);
  } catch (error) {
    throw error instanceof ConfigError ? error : new ConfigError(`cannot look for ${pattern}: ${errorMessage(error)}`);
  }
}
