// Each of the two changes can be run again from any point, and at no moment is there no binary.
import { existsSync, linkSync, lstatSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { packageFile } from '../../support/package-file.ts';
import { run } from './command.ts';
import { flushDirectoryOf } from './state.ts';

export const APACHE_BINARY = '/usr/sbin/apache2';
/** Where dpkg puts Apache's binary for as long as the diversion stands. */
export const DIVERTED_BINARY = `${APACHE_BINARY}.distrib`;
export const OUR_BINARY = fileURLToPath(packageFile('dist/bundle/cli/main.js'));
const DRAFT_LINK = `${APACHE_BINARY}.fcgidd-new`;
const PACKAGE = 'fcgidd';

const INIT_HOOKS = '/lib/lsb/init-functions.d';
const INIT_HOOK = `${INIT_HOOKS}/50-fcgidd`;
const INIT_HOOK_TEXT = `# Written by fcgidd --switch, and removed by fcgidd --switch-back.
# To stop the server, Apache's init script asks pidof for the binary's path, which cannot find a program that Node runs.
if [ "\${DAEMON:-}" = ${APACHE_BINARY} ]; then
  pidof() { command pidof apache2; }
fi
`;

const DIVERSION = ['--package', PACKAGE, '--no-rename', '--divert', DIVERTED_BINARY];

/** The package that has diverted Apache's binary, `LOCAL` for an administrator, or the empty string. */
export const diverter = (): string => run(['dpkg-divert', '--listpackage', APACHE_BINARY]);
export const isDiverted = (): boolean => diverter() === PACKAGE;
export const isLinked = (): boolean => lstatSync(APACHE_BINARY, { throwIfNoEntry: false })?.isSymbolicLink() ?? false;

export function divert(): void {
  if (!isDiverted()) run(['dpkg-divert', ...DIVERSION, '--add', APACHE_BINARY]);
  if (!existsSync(DIVERTED_BINARY) && !isLinked()) linkSync(APACHE_BINARY, DIVERTED_BINARY);
  if (existsSync(INIT_HOOKS)) {
    // Every init script reads the hook, so none may see half of it. They skip a name that ends in a tilde.
    writeFileSync(`${INIT_HOOK}~`, INIT_HOOK_TEXT, { mode: 0o644, flush: true });
    renameSync(`${INIT_HOOK}~`, INIT_HOOK);
  }
  rmSync(DRAFT_LINK, { force: true });
  symlinkSync(OUR_BINARY, DRAFT_LINK);
  renameSync(DRAFT_LINK, APACHE_BINARY);
  flushDirectoryOf(APACHE_BINARY);
}

export function undoDiversion(): void {
  if (!isDiverted()) return;
  if (existsSync(DIVERTED_BINARY)) renameSync(DIVERTED_BINARY, APACHE_BINARY);
  // Apache's package has been removed since the switch.
  else if (isLinked()) rmSync(APACHE_BINARY);
  // A rename between two names of one file leaves both.
  for (const leftover of [DIVERTED_BINARY, DRAFT_LINK, INIT_HOOK, `${INIT_HOOK}~`]) rmSync(leftover, { force: true });
  flushDirectoryOf(APACHE_BINARY);
  run(['dpkg-divert', ...DIVERSION, '--remove', APACHE_BINARY]);
}
