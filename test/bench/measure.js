import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const REPORT_SCRIPT = fileURLToPath(new URL('report.lua', import.meta.url));

export const median = (values) => values.toSorted((one, other) => one - other)[Math.floor(values.length / 2)];

/** Resolves to `{ rate, p99, errors }`, in requests per second and milliseconds. */
export async function wrk(port, path, { seconds, connections = 16, host = 'main.test' }) {
  const options = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout=60s', `-HHost: ${host}`, '-s', REPORT_SCRIPT];
  const { stdout } = await promisify(execFile)('wrk', [...options, `http://127.0.0.1:${port}${path}`]);
  return JSON.parse(/^RESULT (.*)/m.exec(stdout)[1]);
}

/** Proportional set size, so that what processes share is counted once. */
export function sharedOutMegabytes(pids) {
  const kilobytes = (pid) => Number(/^Pss:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'latin1'))[1]);
  return pids.reduce((sum, pid) => sum + kilobytes(pid), 0) / 1024;
}

/** Takes turns, starting with another contestant each round, so that a noisy moment does not fall on one alone. */
export async function interleaved(contestants, rounds, measure) {
  const results = contestants.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < contestants.length; turn++) {
      const index = (round + turn) % contestants.length;
      results[index].push(await measure(contestants[index]));
    }
  }
  return results;
}

export const medianRatio = (runs, baseline) => median(runs.map(({ rate }, round) => rate / baseline[round].rate));

export function printTable(title, rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => String(row[column]).length)));
  const line = (row) =>
    row.map((cell, column) => String(cell)[column ? 'padStart' : 'padEnd'](widths[column])).join('  ');
  console.log(`\n${title}\n${rows.map((row) => `  ${line(row)}`).join('\n')}`);
}

/** Prints whether a goal is met. A miss makes the exit code 1. */
export function judge(goal, isMet, measured) {
  console.log(`  ${isMet ? 'met   ' : 'MISSED'} ${goal}: ${measured}`);
  if (!isMet) process.exitCode = 1;
}
