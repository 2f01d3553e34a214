// Why a program would not start, as far as that can be told without running it.
import { closeSync, constants, openSync, readSync } from 'node:fs';
import { programIdentity } from '../config/identity.ts';
import type { Host, ServerConfig } from '../config/server-config.ts';
import { inheritedEnvironment } from '../gateway/variables.ts';
import { initialEnvironmentOf } from '../modules/fcgid/settings.ts';
import { CGI_HANDLER, CGI_TYPE } from '../modules/handler-names.ts';
import { fsPath, trim } from '../support/bytes.ts';
import { type FileInfo, fileInfo, fileInfoIfReachable, isRegularFile } from '../support/file-info.ts';

const SCRIPT_BYTES = 16 * 1024;
/** Scripts may start one another in a ring. */
const MAX_SCRIPTS_FOLLOWED = 4;
const USUAL_PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

export const isCgiHandler = (handler: string | undefined): boolean => handler === CGI_HANDLER || handler === CGI_TYPE;

interface Launch {
  /** Undefined where it is not known who runs the program. */
  uid: number | undefined;
  /** Where a bare name is looked for. */
  directories: string[];
  isCgi: boolean;
}

/** The first bytes of a regular file, or nothing where it cannot be read. */
export function startOfFile(path: string): string | undefined {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(fsPath(path), constants.O_RDONLY | constants.O_NONBLOCK);
    const buffer = Buffer.alloc(SCRIPT_BYTES);
    return buffer.toString('latin1', 0, readSync(descriptor, buffer));
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** What is closed to us may be open to the site's user. */
function isMissing(path: string): boolean {
  try {
    return fileInfo(path) === undefined;
  } catch {
    return false;
  }
}

function modeFault(info: FileInfo, uid: number | undefined): string | undefined {
  if (!isRegularFile(info)) return 'it is not a regular file';
  if ((info.mode & 0o111) === 0) return 'chmod +x it';
  return uid !== undefined && uid !== info.uid && (info.mode & 0o011) === 0
    ? 'only its owner may run it, not User'
    : undefined;
}

function interpreterOf(firstLine: string): string | undefined {
  const [interpreter, ...words] = firstLine.slice(2).match(/[^ \t]+/g) ?? [];
  return interpreter?.endsWith('/env') ? (words.find((word) => /^[^-=][^=]*$/.test(word)) ?? interpreter) : interpreter;
}

/** The program that a shell script ends by running, where its text leaves no doubt. */
function finalCommandOf(script: string, isCgi: boolean): string | undefined {
  const lines = script.replace(/\\\n/g, ' ').split('\n');
  const commands = lines.filter((line) => trim(line) !== '' && trim(line)[0] !== '#');
  const [, exec, written = ''] =
    /^(exec +)?(?:(?:\/usr\/bin\/)?env +)?(?:\w+=[^ "']* +)*([^ \t;]+)/.exec(commands.pop() ?? '') ?? [];
  const earlier = commands.join('\n');
  // A CGI script may have answered before its last command fails.
  if (script.length >= SCRIPT_BYTES || /\bexec\b/.test(earlier) || (!exec && isCgi)) return undefined;
  const command = written.replace(/["']/g, '').replace(/\$\{?(\w+)\}?/g, (reference, name: string) => {
    const values = [...earlier.matchAll(new RegExp(`\\b${name}=(.*)`, 'g'))];
    return (values.length === 1 && /^["']?([\w./+-]+)["']?$/.exec(values[0]?.[1] ?? '')?.[1]) || reference;
  });
  if (/^\/[\w./+\r-]+$/.test(command)) return command;
  const mayChangePath = /\bPATH=|^[ \t]*(?:\.|source|eval) /m.test(script);
  // Without exec, another bare word may be the shell's own.
  return !mayChangePath && (exec ? /^\w[\w.+\r-]*$/ : /^php[\w.-]*$/).test(command) ? command : undefined;
}

function dependencyFault(role: string, name: string | undefined, launch: Launch, depth: number): string | undefined {
  if (name === undefined || (name[0] !== '/' && name.includes('/'))) return undefined;
  if (name.endsWith('\r')) return `the line with its ${role} ends in a carriage return`;
  const candidates = name[0] === '/' ? [name] : launch.directories.map((directory) => `${directory}/${name}`);
  const path = candidates.find((candidate) => !isMissing(candidate));
  if (path === undefined) return `its ${role} ${name} ${name[0] === '/' ? 'does not exist' : 'is not in PATH'}`;
  const fault = depth < MAX_SCRIPTS_FOLLOWED ? faultOf(path, launch, depth + 1) : undefined;
  return fault && `its ${role} ${path} cannot be started: ${fault}`;
}

function faultOf(path: string, launch: Launch, depth: number): string | undefined {
  const info = fileInfoIfReachable(path);
  const fault = info && modeFault(info, launch.uid);
  const script = info && !fault ? startOfFile(path) : undefined;
  if (script === undefined || script.startsWith('\x7fELF')) return fault;
  if (/^(?:\xef\xbb\xbf#!|\xff\xfe#|\xfe\xff\0#)/.test(script)) return 'a byte-order mark stands before its #! line';
  if (!script.startsWith('#!'))
    return launch.isCgi && depth === 0 ? 'it does not start with #! and its interpreter' : undefined;
  const [firstLine = ''] = script.split('\n', 1);
  // After an argument, as in "#!/usr/bin/perl -w", some interpreters overlook it.
  if (/^#![ \t]*(?:[^ \t]+|[^ \t]*\/env[ \t]+[^ \t]+|.*sh[ \t].*)\r/.test(firstLine))
    return 'its #! line ends in a carriage return';
  const interpreter = interpreterOf(trim(firstLine));
  const isShell = /(?:^|\/)(?:ba|da|k|z)?sh$/.test(interpreter ?? '');
  return (
    dependencyFault('interpreter', interpreter, launch, depth) ??
    dependencyFault('program', isShell ? finalCommandOf(script, launch.isCgi) : undefined, launch, depth)
  );
}

/** `ownPath` is a PATH that the request gives a CGI script. */
type Cgi = { ownPath: string | undefined };

function launchOf(path: string, config: ServerConfig, host: Host, cgi?: Cgi): Launch {
  const configured = cgi ? cgi.ownPath : initialEnvironmentOf(host.settings, path).get('PATH')?.[1];
  // The server may be started with another PATH than this command, so every likely place counts.
  const paths = [configured, new Map(inheritedEnvironment(config)).get('PATH')];
  const directories = [...paths, USUAL_PATH].flatMap((list) => list?.split(':') ?? []);
  const uid = programIdentity(config, host).identity?.uid;
  return { uid, directories, isCgi: cgi !== undefined };
}

/** Completes "it cannot be started: ". */
export function startFault(path: string, config: ServerConfig, host: Host, cgi?: Cgi): string | undefined {
  return faultOf(path, launchOf(path, config, host, cgi), 0);
}

/** Like `startFault`, but leaves open who runs the program. */
export function startFaultForAnyUser(path: string, config: ServerConfig): string | undefined {
  return faultOf(path, { ...launchOf(path, config, config.main), uid: undefined }, 0);
}
