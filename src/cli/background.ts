// Node cannot fork, so a start into the background runs the same command again and waits for its word.
import { spawn } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import type { ServerConfig } from '../config/server-config.ts';
import { errorLogTarget, logTargets, STANDARD_ERROR } from '../http/error-log.ts';
import { fsPath } from '../support/bytes.ts';

const MARKER = 'FCGIDD_IN_BACKGROUND';
const STANDARD_STREAM = /^\/(?:dev\/(?:std|fd\/)|proc\/self\/fd\/)/;

/** True in the second process. The marker must not reach a program of ours that runs `apache2ctl`. */
export const IS_IN_BACKGROUND = process.env[MARKER] !== undefined && process.send !== undefined;
delete process.env[MARKER];

function logsToStandardStream({ main }: ServerConfig): boolean {
  const targets = [main.settings.get(errorLogTarget), ...main.settings.get(logTargets).keys()];
  return targets.some((target) => target === STANDARD_ERROR || STANDARD_STREAM.test(target));
}

/** Resolves once the server serves. Rejects with the reason why it does not. */
export function startInBackground(config: ServerConfig): Promise<void> {
  // Whoever reads our output waits for its end, so the server keeps it only if it logs there.
  const output = logsToStandardStream(config) ? 'inherit' : 'ignore';
  const server = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    env: { ...process.env, [MARKER]: '1' },
    stdio: ['ignore', output, output, 'ipc'],
  });
  return new Promise((resolve, reject) => {
    server.on('error', reject);
    server.on('close', (code, signal) =>
      reject(new Error(`the server ended while starting (${signal ?? `status ${code}`}): -X shows its output`)),
    );
    server.once('message', ({ failure }: { failure?: string }) => {
      server.unref();
      if (server.connected) server.disconnect();
      if (failure === undefined) resolve();
      else reject(new Error(failure));
    });
  });
}

/** Ends the wait of `startInBackground`, if that is how we were started and it still waits. */
export function tellStarter(failure?: string): void {
  if (IS_IN_BACKGROUND && process.connected) process.send?.({ failure }, undefined, undefined, () => {});
}

/** What a crashing process prints belongs in the error log, as on Apache. Each reload does this again, for rotation. */
export function sendStandardErrorToLog(config: ServerConfig): void {
  const target = config.main.settings.get(errorLogTarget);
  if (!IS_IN_BACKGROUND || logsToStandardStream(config)) return;
  // Node has no dup2, but the lowest free descriptor is the one that open gives.
  closeSync(2);
  try {
    openSync(fsPath(target.startsWith('|') ? '/dev/null' : target), 'a', 0o644);
  } catch {
    // The supervisor reports that it cannot open this log.
    openSync('/dev/null', 'a');
  }
}
