import { Command, InvalidArgumentError, Option } from 'commander';
import type { LoadOptions } from '../config/load.ts';
import { toBytes } from '../support/bytes.ts';
import { fileInfoIfReachable } from '../support/file-info.ts';
import { APACHE_VERSION, VERSION } from '../support/version.ts';
import type { ControlCommand } from './control.ts';
import { printLine } from './output.ts';
import { addToolOptions, collect, type ToolFlags } from './tool-options.ts';

/** By flag, as commander names them. */
export interface Flags extends ToolFlags {
  f?: string;
  d?: string;
  D?: string[];
  C?: string[];
  c?: string[];
  k?: 'start' | ControlCommand;
  t?: boolean;
  S?: boolean;
  M?: boolean;
  L?: boolean;
  portOffset?: number;
}

const USUAL_CONFIGS = ['/etc/apache2/apache2.conf', '/etc/httpd/conf/httpd.conf', '/usr/local/apache2/conf/httpd.conf'];

function parseOffset(text: string): number {
  if (!/^\d{1,5}$/.test(text)) throw new InvalidArgumentError('It takes a whole number, such as 8000.');
  return Number(text);
}

export function createProgram(): Command {
  const program = new Command('fcgidd')
    .usage('[options]')
    .allowExcessArguments()
    .description('Serves an Apache httpd.conf, and manages its FastCGI applications. It stays in the foreground.')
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
      ]),
    )
    .option('-t', 'check the config, and report every error')
    .option('-S', 'list the virtual hosts')
    .option('-M', 'list the loaded modules')
    .option('-L', 'list the directives')
    .option('--port-offset <n>', 'add this to every port, and use a separate pid file, sockets and logs', parseOffset)
    .version(
      `Server version: fcgidd/${VERSION} (matches Apache/${APACHE_VERSION} with mod_fcgid)`,
      '-v, --version',
      'show the version',
    )
    .helpOption('-h, --help', 'show this help')
    .showHelpAfterError('(fcgidd --help lists the options)');
  return addToolOptions(program);
}

/** Throws when no config file is named or found. */
export function loadOptionsOf(flags: Flags): LoadOptions {
  // Without -f, only a check looks for Apache's own file: nobody should start serving it by accident.
  const isCheck = flags.t || flags.S || flags.M || flags.audit || flags.explain;
  const usual = isCheck ? USUAL_CONFIGS.find((path) => fileInfoIfReachable(path)) : undefined;
  const file = flags.f ?? (flags.d === undefined ? usual : 'conf/httpd.conf');
  if (file === undefined) throw new Error('name a config file, as in: fcgidd -f /etc/apache2/apache2.conf');
  if (flags.f === undefined && file === usual) printLine(process.stderr, `fcgidd: no -f, so reading ${file}`);
  return {
    file: toBytes(file),
    serverRoot: flags.d === undefined ? undefined : toBytes(flags.d),
    defines: flags.D?.map(toBytes),
    before: flags.C?.map(toBytes),
    after: flags.c?.map(toBytes),
    portOffset: flags.portOffset,
  };
}
