import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { errorCode } from '../../support/errors.ts';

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

/** Gives those that still exist. */
export function signalProcesses(pids: readonly number[], signal: NodeJS.Signals | 0): number[] {
  return signalGroups(pids.map(negate), signal).map(negate);
}

const negate = (id: number): number => -id;

/** Looks at every process of the machine, but only when a group has a member at all. */
export function membersOf(groups: readonly number[]): number[] {
  const inhabited = signalGroups(groups, 0);
  if (inhabited.length === 0) return [];
  return readdirSync('/proc')
    .map(Number)
    .filter((pid) => pid > 0 && inhabited.includes(groupOf(pid)));
}

function groupOf(pid: number): number {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    return Number(stat.slice(stat.lastIndexOf(')') + 2).split(' ', 3)[2]);
  } catch {
    return 0;
  }
}

/** A process that inherits the listening socket has it among its first descriptors. A tenant may have a million more. */
const DESCRIPTORS_SEARCHED = 64;

/** Whether the process has the socket open, and so is part of the application rather than a job that it started. */
export function holdsSocket(pid: number, inode: number): boolean {
  for (let descriptor = 0; descriptor < DESCRIPTORS_SEARCHED; descriptor++) {
    try {
      if (readlinkSync(`/proc/${pid}/fd/${descriptor}`) === `socket:[${inode}]`) return true;
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') return !ignoresTerminal(pid);
    }
  }
  return false;
}

/**
 * In a container, root may lack the right to see another user's descriptors. A job is then known by this: `nohup`
 * makes it ignore SIGHUP, and a shell's `&` makes it ignore SIGINT. These are the lowest two bits of the mask.
 */
function ignoresTerminal(pid: number): boolean {
  try {
    const [, lastDigit = '0'] = /^SigIgn:\s*\w*(\w)$/m.exec(readFileSync(`/proc/${pid}/status`, 'latin1')) ?? [];
    return (Number.parseInt(lastDigit, 16) & 0b11) !== 0;
  } catch {
    return false;
  }
}
