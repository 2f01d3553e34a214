import { opendir } from 'node:fs/promises';
import { fsPath } from '../support/bytes.ts';
import { errorCode, errorMessage } from '../support/errors.ts';
import { HttpError } from './outcome.ts';

const ENTRIES_PER_READ = 512;

/** The wanted names in a directory. Reads in portions, so a huge one holds up nobody else. Throws `HttpError`. */
export async function directoryNames(
  path: string,
  isWanted: (name: string) => boolean,
  limit: number,
): Promise<string[]> {
  const directory = await opendir(fsPath(path), { encoding: 'latin1', bufferSize: ENTRIES_PER_READ }).catch((error) => {
    const status = { EACCES: 403, ENOENT: 404 }[errorCode(error) ?? ''] ?? 500;
    throw new HttpError(status, `cannot read the directory ${path}: ${errorMessage(error)}`);
  });
  const names: string[] = [];
  for await (const { name } of directory) {
    if (isWanted(name) && names.push(name) > limit) {
      throw new HttpError(500, `${path} has more files to consider than the limit of ${limit}: split it up`);
    }
  }
  return names;
}
