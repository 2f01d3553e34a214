import { closeSync, constants, fstatSync, readdirSync, readFileSync } from 'node:fs';
import type { ServerConfig } from '../config/server-config.ts';
import { logTargets } from '../http/error-log.ts';

const CLOSE_ON_EXEC = 0o2000000;
const ACCESS_MODE = 0o3;

function isLeftByParent(descriptor: number): boolean {
  try {
    const flags = /^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${descriptor}`, 'latin1'))?.[1];
    const bits = flags === undefined ? CLOSE_ON_EXEC : Number.parseInt(flags, 8);
    if (bits & CLOSE_ON_EXEC) return false;
    // Node 22 reads NODE_EXTRA_CA_CERTS on a thread of its own, which would then close whatever got the number next.
    return (bits & ACCESS_MODE) !== constants.O_RDONLY || !fstatSync(descriptor).isFile();
  } catch {
    // The descriptor of the directory listing itself.
    return false;
  }
}

/** Closes what our own parent left open, which every application would inherit in turn; but not a log or the config. */
export function closeInheritedDescriptors({ main, snapshot }: ServerConfig): void {
  const inUse = [...main.settings.get(logTargets).keys(), ...snapshot.files];
  for (const descriptor of readdirSync('/proc/self/fd').map(Number)) {
    const isNamed = inUse.some((path) => path.endsWith(`/fd/${descriptor}`));
    if (descriptor > 2 && !isNamed && isLeftByParent(descriptor)) closeSync(descriptor);
  }
}
