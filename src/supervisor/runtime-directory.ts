import { lstatSync, mkdirSync, rmSync } from 'node:fs';
import type { ServerConfig } from '../config/server-config.ts';
import { runtimeDirectory } from '../config/server-settings.ts';
import { fsPath } from '../support/bytes.ts';

/** Makes the directory for the pid file and sockets, if it is a temporary one. Gives a function that removes it. */
export function prepareRuntimeDirectory(config: ServerConfig): () => void {
  const { path, isTemporary } = runtimeDirectory(config);
  if (!isTemporary) return () => {};
  mkdirSync(fsPath(path), { recursive: true, mode: 0o700 });
  const info = lstatSync(fsPath(path));
  // Its name can be foreseen, so somebody else may have made it first.
  if (!info.isDirectory() || info.uid !== process.geteuid?.())
    throw new Error(`${path} belongs to another user: set DefaultRuntimeDir`);
  return () => rmSync(fsPath(path), { recursive: true, force: true });
}
