import { Command, InvalidArgumentError, Option } from 'commander';
import type { LoadOptions } from '../config/load.ts';
import { LOG_LEVELS, type LogLevel } from '../http/error-log.ts';
import { toBytes } from '../support/bytes.ts';
import { describeVersion } from './build-info.ts';
import type { ControlCommand } from './control.ts';
import { isDumpName } from './dumps.ts';
import { printLine } from './output.ts';
import { configFileOf, defaultLayout, IS_APACHE, installedLayout, PROGRAM_NAME } from './program-name.ts';
import { addToolOptions, collect, type ToolFlags } from './tool-options.ts';

/** By flag, as commander names them. */
export interface Flags extends ToolFlags {
  f?: string;
  d?: string;
  D?: string[];
  C?: string[];
  c?: string[];
  k?: 'start' | ControlCommand;
  e?: LogLevel;
  E?: string;
  T?: boolean;
  X?: boolean;
  V?: boolean;
  l?: boolean;
  t?: boolean;
  S?: boolean;
  M?: boolean;
  L?: boolean;
  portOffset?: number;
  stopTimeout?: number;
  switch?: boolean;
  switchBack?: boolean;
  dryRun?: boolean;
  force?: boolean;
}

function parseWholeNumber(text: string): number {
  if (!/^\d{1,5}$/.test(text)) throw new InvalidArgumentError('It takes a whole number, from 0 to 99999.');
  return Number(text);
}

export function createProgram(): Command {
  const program = new Command(PROGRAM_NAME)
    .usage('[options]')
    .allowExcessArguments()
    .description(
      `Serves an Apache httpd.conf, and manages its FastCGI applications. It ${IS_APACHE ? 'starts in the background' : 'stays in the foreground'}.`,
    )
    .option('-f <file>', 'the config file')
    .option('-d <directory>', 'the initial ServerRoot')
    .option('-D <name>', 'define a name for <IfDefine>; NAME=value also sets ${NAME}', collect)
    .option('-C <directive>', 'read this before the config file', collect)
    .option('-c <directive>', 'read this after the config file', collect)
    .addOption(
      new Option('-k <command>', 'control the server').choices([
        'start',
        'stop',
        'restart',
        'graceful',
        'graceful-stop',
        'status',
      ]),
    )
    .addOption(
      new Option('-e <level>', 'the least level of start-up messages, and the default LogLevel').choices(LOG_LEVELS),
    )
    .option('-E <file>', 'append start-up messages to this file')
    .option('-T', 'do not warn of a DocumentRoot that is missing')
    .option('-X', 'stay in the foreground, with one worker')
    .option('-t', 'check the config, and report every error')
    .option('-S', 'list the virtual hosts and the run settings')
    .option('-M', 'list the loaded modules')
    .option('-l', 'list the modules that need no LoadModule')
    .option('-V', 'show the version, the MPM and the default config')
    .option('-L', 'list the directives')
    .option(
      '--port-offset <n>',
      'add this to every port, and use a separate pid file, sockets and logs',
      parseWholeNumber,
    )
    .option('--stop-timeout <seconds>', 'bound a graceful stop, unless GracefulShutdownTimeout does', parseWholeNumber)
    .version(describeVersion(), '-v, --version', 'show the version')
    .helpOption('-h, --help', 'show this help')
    .showHelpAfterError('(fcgidd --help lists the options)');
  return addSwitchOptions(addToolOptions(program));
}

/** The switch is about the service's own config, so it goes with no other option. */
function addSwitchOptions(program: Command): Command {
  const others = program.options.map((option) => option.attributeName());
  return program
    .optionsGroup("Taking Apache's place on Debian (docs/switching.md):")
    .addOption(
      new Option('--switch', "audit, become Debian's apache2 service, and roll back if a host fails").conflicts([
        ...others,
        'switchBack',
      ]),
    )
    .addOption(new Option('--switch-back', 'give Apache its place back').conflicts(others))
    .option('--dry-run', 'check, and say each step, but change nothing')
    .option('--force', 'go back even if Apache refuses the config');
}

/** Throws for an option that would be ignored: `-f httpd.conf --dry-run` must not start a server. */
export function isSwitch(flags: Flags): boolean {
  if (flags.force && !flags.switchBack) throw new Error('--force goes with --switch-back');
  if (flags.switch || flags.switchBack) return true;
  if (flags.dryRun) throw new Error('--dry-run goes with --switch or --switch-back');
  return false;
}

/** As on Apache, -S and -M only define names. */
export function definesOf({ D = [], S, M }: Flags): string[] {
  return [...D, ...(S ? ['DUMP_VHOSTS', 'DUMP_RUN_CFG'] : []), ...(M ? ['DUMP_MODULES'] : [])];
}

/** Whether the config is only looked at. */
export function isCheck(flags: Flags): boolean {
  return Boolean(flags.t) || definesOf(flags).some(isDumpName);
}

function locateConfig(flags: Flags): { file: string; root: string | undefined } {
  if (IS_APACHE || flags.V) {
    const { file, root } = defaultLayout();
    return { file: flags.f ?? file, root: flags.d ?? root };
  }
  if (flags.f !== undefined || flags.d !== undefined) return { file: flags.f ?? 'conf/httpd.conf', root: flags.d };
  // A bare `fcgidd` does not look for Apache's own file: nobody should start serving it by accident.
  const layout = isCheck(flags) || flags.k || flags.audit || flags.explain ? installedLayout() : undefined;
  if (!layout) throw new Error('name a config file, as in: fcgidd -f /etc/apache2/apache2.conf');
  printLine(process.stderr, `fcgidd: no -f, so reading ${configFileOf(layout)}`);
  return { file: configFileOf(layout), root: undefined };
}

/** Throws when no config file is named or found. */
export function loadOptionsOf(flags: Flags): LoadOptions {
  const { file, root } = locateConfig(flags);
  return {
    file: toBytes(file),
    serverRoot: root === undefined ? undefined : toBytes(root),
    defines: definesOf(flags).map(toBytes),
    before: [...(flags.C ?? []), ...(flags.e ? [`LogLevel ${flags.e}`] : [])].map(toBytes),
    after: [...(flags.c ?? []), ...(flags.X ? ['FcgiddWorkers 1'] : [])].map(toBytes),
    portOffset: flags.portOffset,
  };
}
