// Node cannot set a child's resource limits, so util-linux's prlimit does, and executes the program in its own place.
import { existsSync, readFileSync } from 'node:fs';

/** prlimit's names for the resources, with their rows in /proc/self/limits. */
const ROWS = { cpu: 'Max cpu time', as: 'Max address space', nproc: 'Max processes' };

export type Resource = keyof typeof ROWS;

/** What is left out stays as the server has it. */
export interface ResourceLimit {
  resource: Resource;
  soft?: number | undefined;
  hard?: number | undefined;
}

function ownLimit(table: string, resource: Resource): number[] {
  const row = Object.hasOwn(ROWS, resource) ? new RegExp(`^${ROWS[resource]} +(\\w+) +(\\w+)`, 'm').exec(table) : null;
  if (!row) throw new Error(`there is no resource limit ${resource}`);
  return row.slice(1).map((value) => (value === 'unlimited' ? Number.POSITIVE_INFINITY : Number(value)));
}

/** The words to put before a command. They run as the program's user, so no limit can pass the server's own hard one. */
export function limitingWords(limits: readonly ResourceLimit[] = []): string[] {
  if (limits.length === 0) return [];
  const prlimit = ['/usr/bin/prlimit', '/bin/prlimit'].find((path) => existsSync(path));
  if (!prlimit) throw new Error('RLimitCPU, RLimitMEM and RLimitNPROC need prlimit: install util-linux');
  const table = readFileSync('/proc/self/limits', 'latin1');
  const options = limits.map(({ resource, soft, hard }) => {
    const [ownSoft = 0, ownHard = 0] = ownLimit(table, resource);
    const ceiling = Math.min(hard ?? ownHard, ownHard);
    const values = [Math.min(soft ?? ownSoft, ceiling), ceiling];
    return `--${resource}=${values.map((value) => (value < Number.MAX_SAFE_INTEGER ? value : 'unlimited')).join(':')}`;
  });
  return [prlimit, ...options, '--'];
}
