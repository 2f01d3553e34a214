import { posix } from 'node:path';
import { lowerCase } from '../../support/bytes.ts';
import { type AuditedLine, quoted } from './finding.ts';
import type { Conversion } from './mod-php.ts';

export const FASTCGI_HANDLER = /^fastcgi-script$/i;

type Spelling = Readonly<Record<string, (value: string) => string>>;

const asVariable = (assignment: string): string => {
  const [name = '', ...value] = assignment.split('=');
  return `FcgidInitialEnv ${name} ${quoted(value.join('='))}`;
};

/** mod_fastcgi's idle timeout is the longest silence within a request, which mod_fcgid calls the I/O timeout. */
const FOR_ALL_PROGRAMS: Spelling = {
  '-idle-timeout': (seconds) => `FcgidIOTimeout ${seconds}`,
  '-initial-env': asVariable,
  '-killinterval': (seconds) => `FcgidIdleTimeout ${seconds}`,
  '-maxclassprocesses': (count) => `FcgidMaxProcessesPerClass ${count}`,
  '-maxprocesses': (count) => `FcgidMaxProcesses ${count}`,
  '-minprocesses': (count) => `FcgidMinProcessesPerClass ${count}`,
};
const FOR_ONE_PROGRAM: Spelling = {
  '-idle-timeout': (seconds) => `IOTimeout ${seconds}`,
  '-initial-env': (assignment) => `InitialEnv ${quoted(assignment)}`,
  '-processes': (count) => `MinProcesses ${count} MaxProcesses ${count}`,
};
const PASSED_HEADERS: Spelling = { '-pass-header': (name) => `FcgidPassHeader ${name}` };
const EXTERNAL_HANDLER: Spelling = {
  '-host': (address) => `    SetHandler "proxy:fcgi://${address}"`,
  '-socket': (path) => `    SetHandler "proxy:unix:${path}|fcgi://localhost"`,
  '-pass-header': (name) => (lowerCase(name) === 'authorization' ? '    CGIPassAuth On' : ''),
};
const EXTERNAL_TIMEOUT: Spelling = { '-idle-timeout': (seconds) => `ProxyTimeout ${seconds}` };

function spell(args: readonly string[], spelling: Spelling): string[] {
  return args.flatMap((arg, at) => (arg[0] === '-' && spelling[lowerCase(arg)]?.(args[at + 1] ?? '')) || []);
}

function convertServer([path = '', ...args]: readonly string[]): Conversion {
  // mod_fastcgi starts one process unless told otherwise.
  const counted = args.some((arg) => lowerCase(arg) === '-processes') ? args : [...args, '-processes', '1'];
  return {
    advice: 'write these lines instead; the program then starts with its first request',
    replacement: [
      ['FcgidCmdOptions', quoted(path), ...spell(counted, FOR_ONE_PROGRAM)].join(' '),
      ...spell(args, PASSED_HEADERS),
      `<Directory ${quoted(posix.dirname(path))}>`,
      `    <Files ${quoted(posix.basename(path))}>`,
      '        SetHandler fcgid-script',
      '        Options +ExecCGI',
      '    </Files>',
      '</Directory>',
    ],
  };
}

function convertExternalServer([path = '', ...args]: readonly string[]): Conversion {
  const isPhp = /php/i.test(path + args.join());
  return {
    advice: `write these lines instead${isPhp ? `, and remove any Action, AddHandler and Alias that lead to ${path}` : ''}`,
    replacement: [
      isPhp ? '<FilesMatch "\\.php$">' : `<Files ${quoted(posix.basename(path))}>`,
      ...spell(args, EXTERNAL_HANDLER),
      isPhp ? '</FilesMatch>' : '</Files>',
      ...spell(args, EXTERNAL_TIMEOUT),
    ],
  };
}

const instead = (...replacement: string[]): Conversion => ({
  advice: replacement.length > 0 ? 'write this instead' : 'remove it, since none of its options is needed',
  replacement,
});

export function convertFastcgiHandler({ args: [, ...extensions] }: AuditedLine): Conversion {
  return instead(extensions.length > 0 ? `AddHandler fcgid-script ${extensions.join(' ')}` : 'SetHandler fcgid-script');
}

/** Undefined for a line that is not mod_fastcgi's. */
export function convertFastcgiDirective({ name, args }: AuditedLine): Conversion | undefined {
  switch (name) {
    case 'fastcgiserver':
    case 'appclass':
      return convertServer(args);
    case 'fastcgiexternalserver':
    case 'externalappclass':
      return convertExternalServer(args);
    case 'fastcgiconfig':
    case 'fcgiconfig':
      return instead(...spell(args, FOR_ALL_PROGRAMS), ...spell(args, PASSED_HEADERS));
    case 'fastcgiipcdir':
      return instead(`FcgidIPCDir ${quoted(args[0] ?? '')}`);
    case 'fastcgiwrapper':
    case 'fastcgisuexec':
      return {
        advice: "remove it, since SuexecUserGroup alone makes a site's programs run as its user",
        replacement: [],
      };
    default:
      return undefined;
  }
}
