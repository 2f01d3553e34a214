// Does what the command line says.
import { loadConfig } from '../config/load.ts';
import type { ServerConfig } from '../config/server-config.ts';
import { Exit } from '../migrate/report.ts';
import { registry } from '../modules/index.ts';
import { toBytes } from '../support/bytes.ts';
import { errorCode, errorMessage } from '../support/errors.ts';
import { escapeControls } from '../support/escape.ts';
import { control } from './control.ts';
import { listDirectives, listModules, listVirtualHosts } from './listings.ts';
import { createProgram, type Flags, loadOptionsOf } from './options.ts';
import { printLine, reportProblems } from './output.ts';
import { serve } from './serve.ts';
import { chosenTool, TOOLS } from './tool-options.ts';

/** Gives the exit code. */
async function run(flags: Flags, operands: readonly string[]): Promise<number> {
  const tool = chosenTool(flags);
  if (tool) return (await import('./tools.ts')).runTool(tool, flags, operands);
  if (operands.length > 0)
    throw new Error(`"${toBytes(operands[0] ?? '')}" belongs to no option: name a config with -f`);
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

// For a tool, 1 means that it has found something. httpd has only the one code for every failure.
const isTool = process.argv.some((word) => TOOLS.some((tool) => word.split('=')[0] === `--${tool}`));
const failureCode = isTool ? Exit.trouble : 1;

// A reader that has gone, such as `head`, is no reason to fail; least of all for a running server.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (errorCode(error) === 'EPIPE') return;
    process.exitCode = failureCode;
    if (stream === process.stdout) printLine(process.stderr, `fcgidd: cannot write the output: ${errorMessage(error)}`);
  });
}

try {
  const program = createProgram().exitOverride(({ exitCode }) => process.exit(exitCode && failureCode));
  program.parse();
  const exitCode = await run(program.opts<Flags>(), program.args);
  // Output that could not be written has set it already.
  process.exitCode ||= exitCode;
} catch (error) {
  printLine(process.stderr, `fcgidd: ${errorMessage(error).split('\n').map(escapeControls).join('\n')}`);
  process.exitCode = failureCode;
}
