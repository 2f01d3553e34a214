import { execFile } from 'node:child_process';
import { CLI, WITHOUT_LOADERS } from '../support/site.js';

/** Like `runCli`, but leaves this process free to answer requests. */
export function runCliAsync(args, input = '') {
  return new Promise((resolve) => {
    const child = execFile('env', [...WITHOUT_LOADERS, process.execPath, CLI, ...args], (_error, stdout, stderr) =>
      resolve({ status: child.exitCode, stdout, stderr }),
    );
    child.stdin.end(input);
  });
}
