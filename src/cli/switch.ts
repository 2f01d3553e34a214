import { existsSync } from 'node:fs';
import { painterFor } from '../migrate/report.ts';
import { Switch } from '../migrate/switch/index.ts';
import { APACHE_CONFIG, apacheArguments } from '../migrate/switch/preconditions.ts';
import { registry } from '../modules/index.ts';
import { isRoot } from '../support/accounts.ts';
import { toText } from '../support/bytes.ts';
import { createProgram, type Flags, loadOptionsOf } from './options.ts';
import { printLine } from './output.ts';

/** Gives the exit code. */
export function runSwitch(flags: Flags): Promise<number> {
  if (!existsSync('/usr/bin/dpkg-divert'))
    throw new Error('the switch is for Debian and its kin: see docs/installing.md');
  if (!isRoot()) throw new Error('the switch needs root, also for a dry run: use sudo');
  // The config is to be read as the service reads it.
  for (const name of Object.keys(process.env)) if (name.startsWith('APACHE_')) delete process.env[name];
  const serviceFlags = createProgram().parse(apacheArguments().map(toText), { from: 'user' }).opts<Flags>();
  // A connection that drops must not leave the machine with no server.
  process.on('SIGHUP', () => {});
  process.on('SIGINT', () => {
    printLine(process.stderr, '\nfcgidd: interrupted. Run --switch to go on, or --switch-back to have Apache serve');
    process.exit(130);
  });
  const change = new Switch(
    {
      config: loadOptionsOf({ f: APACHE_CONFIG, ...serviceFlags }),
      isDryRun: flags.dryRun ?? false,
      print: (line) => printLine(process.stdout, line),
      paint: painterFor(process.stdout),
    },
    registry,
  );
  return flags.switch ? change.toFcgidd() : change.toApache({ isForced: flags.force ?? false });
}
