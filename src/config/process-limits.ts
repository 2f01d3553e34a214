// The `ulimit` lines of envvars.
import { ConfigError } from './source.ts';

export interface ProcessSettings {
  umask: number;
  /** As prlimit takes them, such as `--core=0:unlimited`. */
  limits: string[];
}

/** prlimit's names, in the order of the kernel's /proc/PID/limits. */
const RESOURCES =
  'cpu fsize data stack core rss nproc nofile memlock as locks sigpending msgqueue nice rtprio rttime'.split(' ');

/** The least that Node runs under. It reserves far more memory than it uses, and one worker serves for months. */
const NEEDED: Record<string, number> = {
  cpu: Number.POSITIVE_INFINITY,
  data: Number.POSITIVE_INFINITY,
  as: Number.POSITIVE_INFINITY,
  stack: 2 * 1024 * 1024,
};

const amountOf = (limit = ''): number =>
  limit.startsWith('unlimited') ? Number.POSITIVE_INFINITY : Number.parseInt(limit, 10);

/** `soft:hard` for each resource. */
function limitsIn(table: string): string[] {
  return [...table.matchAll(/ (\d+|unlimited) +(\d+|unlimited) /g)].map(([, soft, hard]) => `${soft}:${hard}`);
}

/** Compares two copies of /proc/PID/limits. Throws `ConfigError` for a limit that the server cannot live under. */
export function changedLimits(tableBefore: string, tableAfter: string, file: string): string[] {
  const [before, after] = [limitsIn(tableBefore), limitsIn(tableAfter)];
  return RESOURCES.flatMap((resource, index) => {
    const [old, limit] = [before[index], after[index]];
    // Apache spread its connections over many processes, so a limit that was ample for it may not be for a worker.
    if (limit === old || (resource === 'nofile' && amountOf(limit) <= amountOf(old))) return [];
    if (amountOf(limit) < Math.min(NEEDED[resource] ?? 0, amountOf(old))) {
      const advice = 'move that ulimit line into the wrappers of the applications';
      throw new ConfigError(`${file} sets a limit (${resource}) under which Node cannot run: ${advice}`, 'unsupported');
    }
    return [`--${resource}=${limit}`];
  });
}
