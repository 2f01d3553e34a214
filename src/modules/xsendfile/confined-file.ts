// Opens a file only if it really lies below one of some directories.
import { type FileHandle, lstat, readlink, realpath, stat } from 'node:fs/promises';
import { posix } from 'node:path';
import type { Request } from '../../http/request.ts';
import { openFile } from '../../http/request-files.ts';
import { fsPath } from '../../support/bytes.ts';

const isBelow = (root: string, path: string): boolean => path.startsWith(root.endsWith('/') ? root : `${root}/`);

/**
 * Where a directory really is. A tenant could put a link to somebody else's files in its place, so a link counts only
 * if it is root's or leads to what its owner owns.
 */
async function trustedLocation(directory: string): Promise<string | undefined> {
  let location = '/';
  for (const name of directory.split('/').filter(Boolean)) {
    location = posix.join(location, name);
    const link = await lstat(fsPath(location));
    if (!link.isSymbolicLink()) continue;
    location = await realpath(fsPath(location), 'latin1');
    if (link.uid !== 0 && link.uid !== (await stat(fsPath(location))).uid) return undefined;
  }
  return location;
}

async function liesBelowAny(roots: readonly string[], location: string): Promise<boolean> {
  if (roots.some((root) => isBelow(root, location))) return true;
  for (const root of roots) {
    const real = await trustedLocation(root).catch(() => undefined);
    if (real !== undefined && isBelow(real, location)) return true;
  }
  return false;
}

/** A relative name belongs to the first root that it does not leave. Throws with the reason for a refusal. */
export async function openConfined(request: Request, name: string, roots: readonly string[]): Promise<FileHandle> {
  const allowed = `the allowed directories (${roots.join(', ') || 'none'})`;
  const root = roots.find((candidate) => isBelow(candidate, posix.resolve(candidate, name)));
  if (root === undefined) throw new Error(`it is outside ${allowed}: add an XSendFilePath`);
  const file = await openFile(request, posix.resolve(root, name));
  try {
    // The kernel says where the open file is, so nothing can be swapped between the check and the use.
    const location = await readlink(`/proc/self/fd/${file.fd}`, 'latin1');
    if (!(await liesBelowAny(roots, location))) throw new Error(`a link leads to ${location}, outside ${allowed}`);
    if (!(await file.stat()).isFile()) throw new Error('it is not a regular file');
    return file;
  } catch (error) {
    await file.close();
    throw error;
  }
}
