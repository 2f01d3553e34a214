// A signal has no answer, so a server under Apache's name leaves the outcome of each reload beside its pid file.
// Certbot asks for its challenge soon after `apache2ctl graceful` returns, and by then the new config must serve.
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import type { Reload } from '../supervisor/supervisor.ts';
import { fsPath } from '../support/bytes.ts';

const VERSION = 1;

const pathBeside = (pidFile: string, suffix = ''): string | Buffer => fsPath(`${pidFile}.reload${suffix}`);

export function writeReloadReport(pidFile: string, reload: Reload): void {
  const draft = pathBeside(pidFile, '.new');
  rmSync(draft, { force: true });
  writeFileSync(draft, JSON.stringify({ version: VERSION, ...reload }), { flag: 'wx', mode: 0o600 });
  renameSync(draft, pathBeside(pidFile));
}

export function readReloadReport(pidFile: string): Reload | undefined {
  try {
    const report = JSON.parse(readFileSync(pathBeside(pidFile), 'utf8'));
    return report.version === VERSION ? report : undefined;
  } catch {
    // There has been no reload yet.
    return undefined;
  }
}

export function removeReloadReport(pidFile: string): void {
  rmSync(pathBeside(pidFile), { force: true });
}
