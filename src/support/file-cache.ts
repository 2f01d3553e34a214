import { closeSync, constants, fstatSync, openSync, readFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { fsPath } from './bytes.ts';
import { FairCache } from './fair-cache.ts';
import { type FileInfo, isRegularFile, isSameVersion } from './file-info.ts';
import { type FileRights, Permission } from './file-rights/index.ts';
import { onFileThread } from './file-threads.ts';
import type { MaybePromise } from './maybe-async.ts';
import { slowPlaceOf, timedCall } from './slow-files.ts';

/** File times tick coarsely, on some file systems by the second: a younger file may change and keep its times. */
export const SETTLED_AFTER_MS = 1100;
const ENTRY_OVERHEAD_BYTES = 1024;

interface Reading {
  info: FileInfo;
  content: Buffer;
  startedAt: number;
}

interface Entry<T> {
  info: FileInfo;
  content: Buffer;
  settled: boolean;
  value: T;
  bytes: number;
}

type Make<T> = (content: Buffer, info: FileInfo) => T;

export class UnsuitableFileError extends Error {}

function checkSuitable(path: string, info: FileInfo, maxBytes: number): void {
  if (!isRegularFile(info)) throw new UnsuitableFileError(`${path} is not a regular file`);
  if (info.size > maxBytes) throw new UnsuitableFileError(`${path} is larger than the limit of ${maxBytes} bytes`);
}

/** Reads a regular file of bounded size. Opening does not block on a FIFO that stands in its place. */
export function readBoundedFile(path: string, maxBytes: number): Reading {
  const startedAt = Date.now();
  const descriptor = openSync(fsPath(path), constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const info = fstatSync(descriptor);
    checkSuitable(path, info, maxBytes);
    return { info, content: readFileSync(descriptor), startedAt };
  } finally {
    closeSync(descriptor);
  }
}

/** `readBoundedFile`, of a file that the user of `rights` could read. */
export function readBoundedFileAs(rights: FileRights | undefined, path: string, maxBytes: number): Reading {
  if (!rights) return readBoundedFile(path, maxBytes);
  return rights.use(path, Permission.Read, (pinned) => readBoundedFile(pinned, maxBytes));
}

async function readOffLoop(path: string, maxBytes: number): Promise<Reading> {
  const startedAt = Date.now();
  const file = await open(fsPath(path), constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const info = await file.stat();
    checkSuitable(path, info, maxBytes);
    return { info, content: await file.readFile(), startedAt };
  } finally {
    await file.close();
  }
}

/** Keeps what was made from files, in fair shares of bounded memory, and never answers from a replaced version. */
export class FileCache<T> {
  private readonly entries: FairCache<Entry<T>>;
  private readonly maxFileBytes: number;

  constructor(limits: { maxFileBytes: number; maxTotalBytes: number }) {
    this.maxFileBytes = limits.maxFileBytes;
    this.entries = new FairCache(limits.maxTotalBytes);
  }

  /** What is kept of this version of the file, if anything. It reads nothing. */
  peek(path: string, info: FileInfo): T | undefined {
    return this.currentEntry(path, info)?.value;
  }

  /**
   * `info` is the caller's fresh `fileInfo(path)`, and `site` whose share it goes to. Throws when it cannot be read.
   * Entries are shared between users, so with `rights` the caller must have found that `info` is of a readable file.
   */
  get(path: string, info: FileInfo, make: Make<T>, site = '', rights?: FileRights): T {
    const known = this.currentEntry(path, info);
    if (known) return known.value;
    const reading = timedCall(site, readBoundedFileAs.bind(null, rights), path, this.maxFileBytes);
    return this.keep(path, reading, make, site);
  }

  /** Like `get`, but a file on a slow file system is read off the event loop. */
  fetch(path: string, info: FileInfo, make: Make<T>, site: string, rights?: FileRights): MaybePromise<T> {
    const known = this.currentEntry(path, info);
    if (known) return known.value;
    const place = slowPlaceOf(path, site);
    return place === undefined
      ? this.get(path, info, make, site, rights)
      : this.readLater(path, make, site, place, rights);
  }

  /** For a value that has turned out to stand for more text than its file holds. */
  reweigh(path: string, value: T, bytes: number, site: string): void {
    const known = this.entries.get(path);
    if (known?.value !== value || bytes <= known.bytes) return;
    this.entries.set(path, { ...known, bytes }, bytes + ENTRY_OVERHEAD_BYTES, site);
  }

  private currentEntry(path: string, info: FileInfo): Entry<T> | undefined {
    const known = this.entries.get(path);
    return known?.settled && isSameVersion(known.info, info) ? known : undefined;
  }

  private async readLater(path: string, make: Make<T>, site: string, place: string, rights?: FileRights): Promise<T> {
    const { maxFileBytes } = this;
    const readAt = (location: string): Promise<Reading> => readOffLoop(location, maxFileBytes);
    const read = rights
      ? onFileThread(place, site, () => rights.useLater(path, Permission.Read, readAt))
      : onFileThread(place, site, () => readAt(path), `read ${maxFileBytes} ${path}`);
    return this.keep(path, await read, make, site);
  }

  private keep(path: string, { info, content, startedAt }: Reading, make: Make<T>, site: string): T {
    const known = this.entries.get(path);
    const settled = startedAt - info.ctimeMs > SETTLED_AFTER_MS;
    if (known && isSameVersion(known.info, info) && known.content.equals(content)) {
      known.settled ||= settled;
      return known.value;
    }
    const entry = { info, content, settled, value: make(content, info), bytes: content.length };
    this.entries.set(path, entry, entry.bytes + ENTRY_OVERHEAD_BYTES, site);
    return entry.value;
  }
}
