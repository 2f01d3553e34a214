import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { plainReason } from '../../config/unreadable.ts';
import { fsPath } from '../../support/bytes.ts';
import { type FileInfo, isSameVersion } from '../../support/file-info.ts';
import { directoryOf } from '../../support/url.ts';
import { realPath } from '../file-tree.ts';

function create(temporary: fs.PathLike, directory: string): number {
  try {
    return fs.openSync(temporary, 'wx', 0o600);
  } catch (error) {
    throw new Error(`its new copy cannot be made in ${directory}: ${plainReason(error)}`);
  }
}

function fill(descriptor: number, content: Buffer, { uid, gid, mode }: FileInfo): void {
  fs.writeFileSync(descriptor, content);
  const made = fs.fstatSync(descriptor);
  try {
    if (made.uid !== uid || made.gid !== gid) fs.fchownSync(descriptor, uid, gid);
  } catch {
    throw new Error(`its owner (${uid}:${gid}) could not be kept: run this as that user, or as root`);
  }
  // After the owner, since changing that clears the set-id bits.
  fs.fchmodSync(descriptor, mode & 0o7777);
  fs.fsyncSync(descriptor);
}

/** A reader sees the old content or the new, never a part. `original` describes the file as it was read. */
export function replaceFile(path: string, content: Buffer, original: FileInfo): void {
  const target = realPath(path);
  // Configs deny names that start with .ht, and no Include wildcard matches a leading dot.
  const temporary = fsPath(`${directoryOf(target)}.ht-fixconf-${randomBytes(6).toString('hex')}`);
  const descriptor = create(temporary, directoryOf(target));
  try {
    fill(descriptor, content, original);
    if (!isSameVersion(fs.statSync(fsPath(target)), original)) throw new Error('it changed while it was being read');
    fs.renameSync(temporary, fsPath(target));
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error;
  } finally {
    fs.closeSync(descriptor);
  }
}
