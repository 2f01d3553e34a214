import { type BigIntStats, promises, statSync } from 'node:fs';
import { LRUCache } from 'lru-cache';
import { fsPath } from './bytes.ts';
import type { FileInfo } from './file-info.ts';

const MAX_KNOWN_VERSIONS = 10_000;
const EXACT = { bigint: true } as const;
let known: LRUCache<string, number> | undefined;

const versionOf = (info: FileInfo): string => `${info.dev} ${info.ino} ${info.ctimeMs} ${info.mtimeMs}`;

function remember(info: FileInfo, exact: BigIntStats | undefined): number {
  const { ino, mtimeMs } = info;
  const told = exact && Number(exact.ino) === ino ? Number(exact.mtimeNs / 1000n) : 0;
  const microseconds = Math.abs(told - mtimeMs * 1000) < 2 ? told : Math.floor(mtimeMs * 1000);
  known ??= new LRUCache({ max: MAX_KNOWN_VERSIONS });
  known.set(versionOf(info), microseconds);
  return microseconds;
}

function askKernel(path: string): BigIntStats | undefined {
  try {
    return statSync(fsPath(path), EXACT);
  } catch {
    return undefined;
  }
}

/**
 * The time of a file's last change, in whole microseconds. `mtimeMs` is rounded to about a quarter of one, which may
 * carry it into the next. A stat in bigints is exact but dearer, so it is made once for each version of a file.
 */
export function modifiedMicroseconds(path: string, info: FileInfo): number {
  return known?.get(versionOf(info)) ?? remember(info, askKernel(path));
}

/** Makes that stat off the event loop, by way of `run`. */
export async function learnMicroseconds(
  path: string,
  info: FileInfo,
  run: (call: () => Promise<BigIntStats>) => Promise<BigIntStats>,
): Promise<void> {
  if (known?.has(versionOf(info))) return;
  remember(info, await run(() => promises.stat(fsPath(path), EXACT)).catch(() => undefined));
}
