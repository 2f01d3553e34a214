import { readFileSync } from 'node:fs';

/** Undefined once the process has ended. */
export function readProc(pid: number, file: string): string | undefined {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'latin1');
  } catch {
    return undefined;
  }
}

/** The fields of /proc/PID/stat from the third on, which is the state. */
function statusFields(pid: number): string[] | undefined {
  const stat = readProc(pid, 'stat');
  return stat?.slice(stat.lastIndexOf(')') + 2).split(' ');
}

export function hasTerminal(): boolean {
  return (statusFields(process.pid)?.[4] ?? '0') !== '0';
}

/** In clock ticks since boot: with the pid, it names one process for good. Undefined if there is none, or a zombie. */
export function startTimeOf(pid: number): string | undefined {
  const fields = statusFields(pid);
  return fields?.[0] === 'Z' ? undefined : fields?.[19];
}

export function residentBytesOf(pid: number): number | undefined {
  const kilobytes = /^VmRSS:\s*(\d+)/m.exec(readProc(pid, 'status') ?? '')?.[1];
  return kilobytes === undefined ? undefined : Number(kilobytes) * 1024;
}

/** Since the process began. */
export interface CpuTimes {
  runMs: number;
  /** Ready to run, while every core was taken. */
  waitMs: number;
  /** How often it was given a core. */
  turns: number;
}

export function cpuTimesOf(pid: number): CpuTimes | undefined {
  const [runNs = 0, waitNs = 0, turns] = readProc(pid, 'schedstat')?.split(' ').map(Number) ?? [];
  return turns === undefined ? undefined : { runMs: runNs / 1e6, waitMs: waitNs / 1e6, turns };
}

export interface Scheduling extends CpuTimes {
  /** It is running, or wants to. */
  isRunnable: boolean;
  /** How often it had to wait for a page from disk. */
  majorFaults: number;
}

export function schedulingOf(pid: number): Scheduling | undefined {
  const fields = statusFields(pid);
  const times = cpuTimesOf(pid);
  // A kernel that does not keep these times gives zeros.
  if (!fields || !times?.turns) return undefined;
  return { ...times, isRunnable: fields[0] === 'R', majorFaults: Number(fields[9]) };
}
