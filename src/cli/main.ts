#!/usr/bin/env node
import { loadConfig } from '../config/load.ts';
import type { ServerConfig } from '../config/server-config.ts';
import { registry } from '../modules/index.ts';
import { errorCode, errorMessage } from '../support/errors.ts';
import { control } from './control.ts';
import { listDirectives, listModules, listVirtualHosts } from './listings.ts';
import { createProgram, type Flags, loadOptionsOf } from './options.ts';
import { printLine, reportProblems } from './output.ts';
import { serve } from './serve.ts';

/** Gives the exit code. */
async function run(flags: Flags): Promise<number> {
  if (flags.L) {
    printLine(process.stdout, listDirectives(registry).join('\n'));
    return 0;
  }
  const readConfig = (): ServerConfig => loadConfig(loadOptionsOf(flags), registry);
  const config = readConfig();
  if (flags.k && flags.k !== 'start' && !flags.t) return control(flags.k, config);
  if (!reportProblems(config.problems)) return 1;
  const isAsked = (flag: boolean | undefined, dump: string): boolean =>
    Boolean(flag || (flags.t && flags.D?.includes(dump)));
  if (isAsked(flags.S, 'DUMP_VHOSTS')) printLine(process.stdout, listVirtualHosts(config).join('\n'));
  if (isAsked(flags.M, 'DUMP_MODULES')) printLine(process.stdout, listModules(config).join('\n'));
  if (flags.t) printLine(process.stderr, 'Syntax OK');
  if (flags.t || flags.S || flags.M) return 0;
  await serve(config, readConfig);
  return process.exit(0);
}

// A reader that has gone, such as `head`, is no reason to fail; least of all for a running server.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (errorCode(error) !== 'EPIPE') process.exitCode = 1;
  });
}

try {
  process.exitCode = await run(createProgram().parse().opts<Flags>());
} catch (error) {
  printLine(process.stderr, `fcgidd: ${errorMessage(error)}`);
  process.exitCode = 1;
}
