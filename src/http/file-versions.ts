// The files that a worker keeps in memory. Every request looks at the file first, so a change shows at once.
import { FileCache, SETTLED_AFTER_MS } from '../support/file-cache.ts';
import type { FileInfo } from '../support/file-info.ts';
import type { MaybePromise } from '../support/maybe-async.ts';
import { MemoryAllowance } from '../support/memory-allowance.ts';
import { siteOf } from './budget.ts';
import type { Request } from './request.ts';
import { rightsOf } from './request-files.ts';

const KIB = 1024;
const MIB = 1024 * KIB;
const MAX_SMALL_FILE_BYTES = 256 * KIB;
const MAX_MIDDLE_FILE_BYTES = MIB;
const MAX_REMEMBERED_CANDIDATES = 64;

export interface Version {
  info: FileInfo;
  lastModified: string;
  /** By the bits of FileETag. */
  tags: string[];
}

export interface KeptVersion extends Version {
  content: Buffer;
}

export function versionOf(info: FileInfo): Version {
  return { info, lastModified: new Date(info.mtimeMs).toUTCString(), tags: [] };
}

// Twice the threshold, for a file that grows between the walk and the read.
const smallFiles = new FileCache<KeptVersion>({ maxFileBytes: 2 * MAX_SMALL_FILE_BYTES, maxTotalBytes: 16 * MIB });
const middleFiles = new FileCache<KeptVersion>({ maxFileBytes: 2 * MAX_MIDDLE_FILE_BYTES, maxTotalBytes: 8 * MIB });
const middleFilesAlive = new MemoryAllowance(16 * MIB);
/** Middle-sized files that were asked for lately, the oldest first. */
const candidates = new Set<string>();
const keptContents = new WeakSet<Buffer>();

/** True of a body that later requests will send again, as long as its file stays as it is. Never of a program's reply. */
export function isKeptFile(body: Buffer): boolean {
  return keptContents.has(body);
}

function keepSmall(content: Buffer, info: FileInfo): KeptVersion {
  keptContents.add(content);
  return { ...versionOf(info), content };
}

function keepMiddle(content: Buffer, info: FileInfo): KeptVersion {
  middleFilesAlive.count(content);
  return keepSmall(content, info);
}

/** Only a file that is wanted whole, and not for the first time: a crawl of a gallery must not read each into memory. */
function isWorthKeeping({ filename, headersIn, exchange }: Request, info: FileInfo): boolean {
  const isWantedWhole = exchange.method === 'GET' && !headersIn.has('range');
  if (!isWantedWhole || exchange.receivedAt - info.ctimeMs <= SETTLED_AFTER_MS) return false;
  if (candidates.delete(filename)) return middleFilesAlive.hasRoomFor(info.size);
  if (candidates.size === MAX_REMEMBERED_CANDIDATES) candidates.delete(candidates.values().next().value as string);
  candidates.add(filename);
  return false;
}

/** `request.filename` from memory. Undefined when it is to be streamed from the disk. Throws when it cannot be read. */
export function keptVersionOf(request: Request, info: FileInfo): MaybePromise<KeptVersion> | undefined {
  const { filename } = request;
  if (info.size <= MAX_SMALL_FILE_BYTES)
    return smallFiles.fetch(filename, info, keepSmall, siteOf(request), rightsOf(request));
  if (info.size > MAX_MIDDLE_FILE_BYTES) return undefined;
  const known = middleFiles.peek(filename, info);
  if (known || !isWorthKeeping(request, info)) return known;
  return middleFiles.fetch(filename, info, keepMiddle, siteOf(request), rightsOf(request));
}
