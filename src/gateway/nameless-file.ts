import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** The file has no name from the start, so nobody else can open it and no crash leaves it behind. */
export async function openNamelessFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `fcgidd-body-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  await unlink(path);
  return file;
}
