import { readFileSync } from 'node:fs';

const MIN_RESERVED_DESCRIPTORS = 64;
const MIN_CONNECTIONS = 8;

/** Half of the descriptors are kept for applications, backends and files, so that a flood cannot fail running requests. */
export function connectionLimit(): number {
  const [, descriptors] = /^Max open files\s+(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1')) ?? [];
  if (!descriptors) return Number.POSITIVE_INFINITY;
  const reserved = Math.max(MIN_RESERVED_DESCRIPTORS, Math.ceil(Number(descriptors) / 2));
  return Math.max(MIN_CONNECTIONS, Number(descriptors) - reserved);
}
