import { readdirSync, readFileSync } from 'node:fs';

function read(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'latin1');
  } catch {
    return '';
  }
}

const statusOf = (pid, field) => new RegExp(`^${field}:\\s*(\\S+)`, 'm').exec(read(pid, 'status'))?.[1];

export const isAlive = (pid) => !['Z', undefined].includes(statusOf(pid, 'State'));
export const commandOf = (pid) => read(pid, 'cmdline').replaceAll('\0', ' ');
export const residentMegabytes = (pid) => Number(statusOf(pid, 'VmRSS')) / 1024;
export const peakMegabytes = (pid) => Number(statusOf(pid, 'VmHWM')) / 1024;
export const descriptorCount = (pid) => readdirSync(`/proc/${pid}/fd`).length;

export function childrenOf(parent) {
  const pids = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map(Number);
  return pids.filter((pid) => Number(statusOf(pid, 'PPid')) === parent && isAlive(pid));
}
