// Does what the command line says.
import { loadConfig } from '../config/load.ts';
import type { ServerConfig } from '../config/server-config.ts';
import { pidFilePath } from '../config/server-settings.ts';
import { formatProblem, isError, type Problem } from '../config/source.ts';
import { LOG_LEVELS } from '../http/error-log.ts';
import { Exit } from '../migrate/report.ts';
import { registry } from '../modules/index.ts';
import { findSupervisor } from '../supervisor/pid-file.ts';
import { toBytes } from '../support/bytes.ts';
import { errorCode, errorMessage } from '../support/errors.ts';
import { escapeControls } from '../support/escape.ts';
import { IS_IN_BACKGROUND, tellStarter } from './background.ts';
import { describeBuild, listBuiltInModules } from './build-info.ts';
import { type ControlCommand, control, isReload } from './control.ts';
import { dump } from './dumps.ts';
import { listDirectives } from './listings.ts';
import { createProgram, definesOf, type Flags, isCheck, isSwitch, loadOptionsOf } from './options.ts';
import { printLine, printMessage, reportProblems, sendMessagesTo } from './output.ts';
import { IS_APACHE } from './program-name.ts';
import { start } from './start.ts';
import { chosenTool, TOOLS } from './tool-options.ts';

function printListing(lines: readonly string[]): number {
  if (lines.length > 0) printLine(process.stdout, lines.join('\n'));
  return 0;
}

/** For `-T` and `-e`. */
function withoutSilencedWarnings(config: ServerConfig, { T, e = 'warn' }: Flags): ServerConfig {
  const isSilenced = ({ message }: Problem): boolean =>
    LOG_LEVELS.indexOf(e) < LOG_LEVELS.indexOf('warn') || Boolean(T && message.startsWith('DocumentRoot '));
  const kept = config.problems.splice(0).filter((problem) => isError(problem) || !isSilenced(problem));
  for (const problem of kept) config.problems.push(problem);
  return config;
}

function check(config: ServerConfig, flags: Flags): number {
  if (!reportProblems(config.problems)) return 1;
  const lines = dump(config, definesOf(flags));
  if (flags.t && !(IS_APACHE && lines.length > 0)) printMessage('Syntax OK');
  return printListing(lines);
}

/** Apache answers a reload of a server that is not running by starting it. */
function startsInstead(command: ControlCommand, config: ServerConfig): boolean {
  if (IS_IN_BACKGROUND) return true;
  if (!IS_APACHE || !isReload(command) || findSupervisor(pidFilePath(config)) !== undefined) return false;
  printLine(process.stdout, 'httpd not running, trying to start');
  return true;
}

/** Gives the exit code. */
async function run(flags: Flags, operands: readonly string[]): Promise<number> {
  const tool = chosenTool(flags);
  const switches = isSwitch(flags);
  if (tool) return (await import('./tools.ts')).runTool(tool, flags, operands);
  if (operands.length > 0)
    throw new Error(`"${toBytes(operands[0] ?? '')}" belongs to no option: name a config with -f`);
  if (switches) return (await import('./switch.ts')).runSwitch(flags);
  if (flags.E !== undefined) sendMessagesTo(flags.E);
  if (flags.L) return printListing(listDirectives(registry));
  if (flags.l) return printListing(listBuiltInModules(registry));
  const options = loadOptionsOf(flags);
  const readConfig = (): ServerConfig => withoutSilencedWarnings(loadConfig(options, registry), flags);
  const config = readConfig();
  if (flags.V) return printListing(describeBuild(config));
  if (isCheck(flags)) return check(config, flags);
  if (flags.k && flags.k !== 'start' && !startsInstead(flags.k, config)) return control(flags.k, config);
  if (!IS_IN_BACKGROUND && !reportProblems(config.problems)) return 1;
  // The config may have changed since the first process checked it.
  const fault = config.problems.find(isError);
  if (fault) throw new Error(formatProblem(fault));
  return start(config, readConfig, flags);
}

// For a tool, 1 means that it has found something. httpd has only the one code for every failure.
const isTool = process.argv.some((word) =>
  [...TOOLS, 'switch', 'switch-back'].some((tool) => word.split('=')[0] === `--${tool}`),
);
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
  if (IS_IN_BACKGROUND) tellStarter(errorMessage(error));
  else printMessage(`fcgidd: ${errorMessage(error).split('\n').map(escapeControls).join('\n')}`);
  process.exitCode = failureCode;
}
