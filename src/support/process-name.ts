// The short name of a process, which `top`, `pgrep`, `pidof` and `start-stop-daemon --name` go by.
import { readFileSync, writeFileSync } from 'node:fs';

export function processNameOf(pid: number): string | undefined {
  try {
    return readFileSync(`/proc/${pid}/comm`, 'latin1').trimEnd();
  } catch {
    return undefined;
  }
}

export function setProcessName(name: string): void {
  try {
    writeFileSync('/proc/self/comm', name);
  } catch {
    // /proc is read-only, and a name is no reason not to serve.
  }
}
