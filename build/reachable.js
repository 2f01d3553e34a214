// A server started as root runs its applications as another user, who may be unable to enter root's home.
import { copyFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';

export function isReachableByAnyone(path) {
  const real = realpathSync(path);
  return (statSync(real).mode & 0o001) !== 0 && (real === '/' || isReachableByAnyone(dirname(real)));
}

/** The path of a `node` that applications can execute; copied into `directory` if need be. */
export function reachableNode(directory) {
  if (process.getuid() !== 0 || isReachableByAnyone(process.execPath)) return process.execPath;
  copyFileSync(process.execPath, join(directory, 'node'));
  return join(directory, 'node');
}
