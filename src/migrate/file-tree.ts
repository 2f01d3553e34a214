import { type Dirent, readdirSync, realpathSync } from 'node:fs';
import { posix } from 'node:path';
import { plainReason } from '../config/unreadable.ts';
import { fsPath } from '../support/bytes.ts';
import { fileInfoIfReachable, isDirectory } from '../support/file-info.ts';

const NEVER_SERVED = /^\/(?:proc|sys|dev)\/|\/\.(?:git|svn|hg)\/$/;

export interface Listing {
  /** With a trailing slash. */
  directory: string;
  /** All that is not a directory. */
  names: string[];
  /** Why it could not be listed. */
  failure?: string;
}

/** The path itself when it leads nowhere. */
export function realPath(path: string): string {
  try {
    return realpathSync.native(fsPath(path), 'latin1');
  } catch {
    return path;
  }
}

const withSlash = (path: string): string => posix.join(path, '/');

function entriesOf(directory: string): Dirent[] {
  const entries = readdirSync(fsPath(directory), { encoding: 'latin1', withFileTypes: true });
  return entries.sort((one, other) => (one.name < other.name ? -1 : 1));
}

/**
 * Lists each directory below `root` once. Symbolic links are followed last, so that a directory goes by its own name
 * where it has one, and never to a directory that holds the root, which is a loop by way of everything else.
 */
export function* listTree(root: string): Generator<Listing> {
  if (!isDirectory(fileInfoIfReachable(root))) return;
  const realRoot = withSlash(realPath(root));
  const seen = new Set<string>();
  const plain = [withSlash(root)];
  const linked: string[] = [];
  for (let directory = plain.pop(); directory !== undefined; directory = plain.pop() ?? linked.pop()) {
    const real = withSlash(realPath(directory));
    if (seen.has(real) || NEVER_SERVED.test(real) || (seen.size > 0 && realRoot.startsWith(real))) continue;
    seen.add(real);
    const listing: Listing = { directory, names: [] };
    const below: string[] = [];
    try {
      for (const entry of entriesOf(directory)) {
        const path = directory + entry.name;
        if (entry.isDirectory()) below.push(`${path}/`);
        else if (entry.isSymbolicLink() && isDirectory(fileInfoIfReachable(path))) linked.push(`${path}/`);
        else listing.names.push(entry.name);
      }
    } catch (error) {
      listing.failure = plainReason(error);
    }
    for (const path of below.reverse()) plain.push(path);
    yield listing;
  }
}
