import { closeSync, constants, fstatSync, openSync, readFileSync } from 'node:fs';
import { LRUCache } from 'lru-cache';
import { fsPath } from './bytes.ts';
import { type FileInfo, isRegularFile, isSameVersion } from './file-info.ts';

/** File times tick coarsely, on some file systems by the second: a younger file may change and keep its times. */
const SETTLED_AFTER_MS = 1100;
const ENTRY_OVERHEAD_BYTES = 1024;

interface Entry<T> {
  info: FileInfo;
  content: Buffer;
  settled: boolean;
  value: T;
}

export class UnsuitableFileError extends Error {}

/** Reads a regular file of bounded size. Opening does not block on a FIFO that stands in its place. */
export function readBoundedFile(path: string, maxBytes: number): { info: FileInfo; content: Buffer } {
  const descriptor = openSync(fsPath(path), constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const info = fstatSync(descriptor);
    if (!isRegularFile(info)) throw new UnsuitableFileError(`${path} is not a regular file`);
    if (info.size > maxBytes) throw new UnsuitableFileError(`${path} is larger than the limit of ${maxBytes} bytes`);
    return { info, content: readFileSync(descriptor) };
  } finally {
    closeSync(descriptor);
  }
}

/** Keeps what was made from files, in bounded memory, and never answers from a version that has been replaced. */
export class FileCache<T> {
  private readonly entries: LRUCache<string, Entry<T>>;
  private readonly maxFileBytes: number;

  constructor(limits: { maxFileBytes: number; maxTotalBytes: number }) {
    this.maxFileBytes = limits.maxFileBytes;
    this.entries = new LRUCache({
      maxSize: limits.maxTotalBytes,
      sizeCalculation: (entry) => entry.content.length + ENTRY_OVERHEAD_BYTES,
    });
  }

  /** `info` is the caller's fresh `fileInfo(path)`. Throws when the file cannot be read. */
  get(path: string, info: FileInfo, make: (content: Buffer, info: FileInfo) => T, key = path): T {
    const known = this.entries.get(key);
    if (known?.settled && isSameVersion(known.info, info)) return known.value;
    const readAt = Date.now();
    const read = readBoundedFile(path, this.maxFileBytes);
    const unchanged = known && isSameVersion(known.info, read.info) && known.content.equals(read.content);
    const value = unchanged ? known.value : make(read.content, read.info);
    this.entries.set(key, { ...read, value, settled: readAt - read.info.ctimeMs > SETTLED_AFTER_MS });
    return value;
  }
}
