import type { Dir } from 'node:fs';
import { opendir } from 'node:fs/promises';
import { fsPath } from '../support/bytes.ts';
import { errorCode, errorMessage } from '../support/errors.ts';
import { isTurnOver } from '../support/turns.ts';
import { HttpError } from './outcome.ts';
import type { Request } from './request.ts';
import { fileCall, openingCall } from './request-files.ts';
import { giveWay } from './waiting.ts';

const ENTRIES_PER_READ = 512;

async function readPortion(directory: Dir): Promise<string[]> {
  const names: string[] = [];
  while (names.length < ENTRIES_PER_READ) {
    const entry = await directory.read();
    if (!entry) break;
    names.push(entry.name);
  }
  return names;
}

/** The wanted names in a directory. Reads in portions, so a huge one holds up nobody else. Throws `HttpError`. */
export async function directoryNames(
  request: Request,
  path: string,
  isWanted: (name: string) => boolean,
  limit: number,
): Promise<string[]> {
  const options = { encoding: 'latin1', bufferSize: ENTRIES_PER_READ } as const;
  const directory = await openingCall(request, path, (location) => opendir(fsPath(location), options)).catch(
    (error) => {
      const status = { EACCES: 403, ENOENT: 404 }[errorCode(error) ?? ''] ?? 500;
      throw new HttpError(status, `cannot read the directory ${path}: ${errorMessage(error)}`);
    },
  );
  const names: string[] = [];
  try {
    for (let isAtEnd = false; !isAtEnd; ) {
      const portion = await fileCall(request, path, () => readPortion(directory));
      isAtEnd = portion.length < ENTRIES_PER_READ;
      for (const name of portion) {
        // A tenant's IndexIgnore can make each name cost thousands of tests.
        if (isTurnOver()) await giveWay(request, () => {});
        if (isWanted(name) && names.push(name) > limit) {
          throw new HttpError(500, `${path} has more files to consider than the limit of ${limit}: split it up`);
        }
      }
    }
  } finally {
    await directory.close();
  }
  return names;
}
