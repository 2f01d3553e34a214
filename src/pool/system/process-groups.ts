import { readFileSync } from 'node:fs';

/** Gives the groups that still have a member. */
export function signalGroups(groups: readonly number[], signal: NodeJS.Signals | 0): number[] {
  return groups.filter((group) => {
    try {
      return process.kill(-group, signal);
    } catch {
      return false;
    }
  });
}

/**
 * A process and its descendants, each of which may lead a group. With PHP_FCGI_CHILDREN, php-cgi founds its own
 * when its wrapper lacks `exec`. A daemon, whose parent has exited, is no descendant any more.
 */
export function familyOf(pid: number): number[] {
  try {
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'latin1').match(/\d+/g) ?? [];
    return [pid, ...children.map(Number).flatMap(familyOf)];
  } catch {
    return [pid];
  }
}
