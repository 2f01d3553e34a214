import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const REPORT_SCRIPT = fileURLToPath(new URL('report.lua', import.meta.url));

export const median = (values) => values.toSorted((one, other) => one - other)[Math.floor(values.length / 2)];

const BROWSER_HEADERS = {
  'User-Agent': 'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/120.0 Safari/537.36',
  Accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8',
  'Accept-Language': 'en-GB,en;q=0.9',
  'Accept-Encoding': 'gzip',
  Referer: 'https://main.test/',
  Cookie: `session=${'5f'.repeat(20)}; theme=dark`,
};
/** The unit of the times in /proc, which is the same on every Linux. */
const CLOCK_TICK_MICROSECONDS = 10_000;

export const headersFor = ({ host = 'main.test', form, close }) => ({
  Host: host,
  ...BROWSER_HEADERS,
  ...(form && { 'Content-Type': 'application/x-www-form-urlencoded' }),
  ...(close && { Connection: 'close' }),
});

const asOptions = (headers) => Object.entries(headers).flatMap(([name, value]) => ['-H', `${name}: ${value}`]);
const outputOf = async (program, args) => (await promisify(execFile)(program, args)).stdout;

/** Resolves to `{ requests, rate, p99, errors }`, in requests per second and milliseconds. */
export async function wrk(port, path, { seconds, connections = 16, tls, ...request }) {
  const options = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout=60s', '-s', REPORT_SCRIPT];
  const url = `${tls ? 'https' : 'http'}://127.0.0.1:${port}${path}`;
  const form = request.form ? ['--', request.form] : [];
  const output = await outputOf('wrk', [...options, ...asOptions(headersFor(request)), url, ...form]);
  return JSON.parse(/^RESULT (.*)/m.exec(output)[1]);
}

/** Like `wrk`, over HTTP/2, with 4 streams on each of 8 connections. It gives no p99. */
export async function h2load(port, path, { seconds }) {
  const url = `https://127.0.0.1:${port}${path}`;
  const output = await outputOf('h2load', ['-c8', '-m4', `-D${seconds}`, ...asOptions(BROWSER_HEADERS), url]);
  if (!output.includes('Application protocol: h2')) throw new Error(`${url} does not speak HTTP/2: ${output}`);
  const [requests, errors] = /(\d+) succeeded, (\d+) failed/.exec(output).slice(1).map(Number);
  return { requests, rate: requests / seconds, errors };
}

/** Of all its threads, in the kernel and outside. 0 once it has gone. */
function cpuMicrosecondsOf(pid) {
  try {
    const [user, system] = readFileSync(`/proc/${pid}/stat`, 'latin1')
      .replace(/^.*\) /s, '')
      .split(' ')
      .slice(11);
    return (Number(user) + Number(system)) * CLOCK_TICK_MICROSECONDS;
  } catch {
    return 0;
  }
}

/** Adds to what `load` gives the `cpu` time per request of the server's own processes, in microseconds. */
export async function withCpuTime(server, load) {
  const before = new Map(server.ownProcesses().map((pid) => [pid, cpuMicrosecondsOf(pid)]));
  const result = await load();
  const spent = server.ownProcesses().map((pid) => Math.max(0, cpuMicrosecondsOf(pid) - (before.get(pid) ?? 0)));
  return { ...result, cpu: spent.reduce((sum, time) => sum + time, 0) / result.requests };
}

/** 0 once it has gone. */
function proportionalKilobytesOf(pid) {
  try {
    return Number(/^Pss:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'latin1'))[1]);
  } catch (error) {
    if (error.code === 'ESRCH' || error.code === 'ENOENT') return 0;
    throw error;
  }
}

/** Proportional set size, so that what processes share is counted once. */
export const sharedOutMegabytes = (pids) => pids.reduce((sum, pid) => sum + proportionalKilobytesOf(pid), 0) / 1024;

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
