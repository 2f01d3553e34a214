import { statSync } from 'node:fs';
import { LRUCache } from 'lru-cache';
import { fsPath } from './bytes.ts';
import type { FileInfo } from './file-info.ts';

const MAX_KNOWN_VERSIONS = 10_000;
let known: LRUCache<string, number> | undefined;

function askKernel(path: string, { ino, mtimeMs }: FileInfo): number | undefined {
  try {
    const exact = statSync(fsPath(path), { bigint: true });
    const microseconds = Number(exact.mtimeNs / 1000n);
    const isSameFile = Number(exact.ino) === ino && Math.abs(microseconds - mtimeMs * 1000) < 2;
    return isSameFile ? microseconds : undefined;
  } catch {
    return undefined;
  }
}

/**
 * The time of a file's last change, in whole microseconds. `mtimeMs` is rounded to about a quarter of one, which may
 * carry it into the next. A stat in bigints is exact but dearer, so it is made once for each version of a file.
 */
export function modifiedMicroseconds(path: string, info: FileInfo): number {
  known ??= new LRUCache({ max: MAX_KNOWN_VERSIONS });
  const version = `${info.dev} ${info.ino} ${info.ctimeMs} ${info.mtimeMs}`;
  let microseconds = known.get(version);
  if (microseconds === undefined) {
    microseconds = askKernel(path, info) ?? Math.floor(info.mtimeMs * 1000);
    known.set(version, microseconds);
  }
  return microseconds;
}
