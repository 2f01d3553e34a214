// Opens a file only if it really lies below one of some directories.
import { type FileHandle, lstat, readlink, realpath, stat } from 'node:fs/promises';
import { posix } from 'node:path';
import { siteOf } from '../../http/budget.ts';
import type { Request } from '../../http/request.ts';
import { fileCall, isSlow, openFile } from '../../http/request-files.ts';
import { fsPath } from '../../support/bytes.ts';
import { FileSystemBusyError, onFileThread } from '../../support/file-threads.ts';
import { learnMicroseconds } from '../../support/file-time.ts';
import { slowPlaceOf } from '../../support/slow-files.ts';

const isBelow = (root: string, path: string): boolean => path.startsWith(root.endsWith('/') ? root : `${root}/`);

/**
 * For a call that follows links, and gives undefined if it fails. A link may lead from a local path to a mount that
 * hangs, so even on a local path the call keeps to the site's share of threads.
 */
function followLinks<T>(request: Request, path: string, call: () => Promise<T>): Promise<T | undefined> {
  const site = siteOf(request);
  return onFileThread(slowPlaceOf(path, site) ?? site, site, call).catch((error) =>
    error instanceof FileSystemBusyError ? Promise.reject(error) : undefined,
  );
}

/** `openFile` goes by the name to tell a slow mount, so a link that leads to one is resolved first. */
async function nameToOpen(request: Request, path: string): Promise<string> {
  if (isSlow(request, path)) return path;
  const real = await followLinks(request, path, () => realpath(fsPath(path), 'latin1'));
  return real !== undefined && isSlow(request, real) ? real : path;
}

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

async function liesBelowAny(request: Request, roots: readonly string[], location: string): Promise<boolean> {
  if (roots.some((root) => isBelow(root, location))) return true;
  for (const root of roots) {
    const real = await followLinks(request, root, () => trustedLocation(root));
    if (real !== undefined && isBelow(real, location)) return true;
  }
  return false;
}

/** A relative name belongs to the first root that it does not leave. Throws with the reason for a refusal. */
export async function openConfined(request: Request, name: string, roots: readonly string[]): Promise<FileHandle> {
  const allowed = `the allowed directories (${roots.join(', ') || 'none'})`;
  const root = roots.find((candidate) => isBelow(candidate, posix.resolve(candidate, name)));
  if (root === undefined) throw new Error(`it is outside ${allowed}: add an XSendFilePath`);
  const path = await nameToOpen(request, posix.resolve(root, name));
  const file = await openFile(request, path);
  const pinned = `/proc/self/fd/${file.fd}`;
  try {
    // The kernel says where the open file is, so nothing can be swapped between the check and the use.
    const location = await readlink(pinned, 'latin1');
    if (!(await liesBelowAny(request, roots, location)))
      throw new Error(`a link leads to ${location}, outside ${allowed}`);
    const info = await file.stat();
    if (!info.isFile()) throw new Error('it is not a regular file');
    // The ETag needs the exact time, and would otherwise ask the mount for it on the event loop.
    if (isSlow(request, path)) await learnMicroseconds(pinned, info, (call) => fileCall(request, path, call));
    return file;
  } catch (error) {
    await file.close();
    throw error;
  }
}
