import {
  ANYWHERE,
  type Arguments,
  type Directive,
  inert,
  MAIN_SERVER,
  SERVER_OR_HOST,
  type ValueType,
  valueDirective,
} from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { ipcDirectory } from '../../config/server-settings.ts';
import { ConfigError } from '../../config/source.ts';
import { integer, oneOf, onOff, serverPath } from '../../config/values.ts';
import { checkProgramExists, parseCommand } from '../../gateway/command.ts';
import { MAX_CONCURRENCY } from '../../pool/model.ts';
import { lowerCase } from '../../support/bytes.ts';
import * as fcgid from './settings.ts';

type Row = [setting: fcgid.NumericSetting, oldName: string | undefined, type: ValueType<number>, help: string];

const seconds = integer('seconds');
const bytes = integer('bytes');
const processes = integer('processes');
const points = integer('points');
const requestLimit = integer('requests', -1);
const zeroOrOne: ValueType<number> = {
  syntax: '0|1',
  parse(text, scope) {
    if (!/^(on|off)$/i.test(text)) return integer('0 or 1', 0, 1).parse(text, scope);
    scope.warn(`"${text}" counts as 0, as in mod_fcgid, which reads a number here: write 1 or 0`);
    return 0;
  },
};
const scan = (what: string): string =>
  `An upper bound on how late ${what} is noticed. It is noticed within 0.25 s whatever this says.`;

const PER_HOST: Row[] = [
  [
    fcgid.busyTimeout,
    'BusyTimeout',
    seconds,
    'The longest that one request may hold a process, not counting waits for its client. 0 stands for FcgidBusyScanInterval.',
  ],
  [
    fcgid.connectTimeout,
    'IPCConnectTimeout',
    seconds,
    'Has no effect, as in mod_fcgid on Unix: the socket listens before the process starts.',
  ],
  [fcgid.idleTimeout, 'IdleTimeout', seconds, 'Retires a process that has been unused this long; 0 for never.'],
  [
    fcgid.ioTimeout,
    'IPCCommTimeout',
    integer('seconds', 1),
    'The longest that an application may be silent within a request.',
  ],
  [
    fcgid.maxProcessesPerClass,
    'DefaultMaxClassProcessCount',
    processes,
    'The most processes of one class; 0 allows one.',
  ],
  [
    fcgid.minProcessesPerClass,
    'DefaultMinClassProcessCount',
    processes,
    'Idleness and age do not retire a class below this. It starts nothing.',
  ],
  [
    fcgid.processConcurrency,
    undefined,
    integer('requests', 1, MAX_CONCURRENCY),
    'How many requests one process is given at once. It needs that many children or threads, as from PHP_FCGI_CHILDREN.',
  ],
  [fcgid.maxRequestInMem, 'MaxRequestInMem', bytes, 'A request body past this size is spooled to a temporary file.'],
  [fcgid.maxRequestLen, 'MaxRequestLen', bytes, 'A longer request body gets 500, and the application does not run.'],
  [
    fcgid.maxRequestsPerProcess,
    'MaxRequestsPerProcess',
    requestLimit,
    'Retires a process after this many requests; 0 or -1 for never.',
  ],
  [fcgid.outputBufferSize, 'OutputBufferSize', bytes, 'The most output held back while the application keeps writing.'],
  [
    fcgid.processLifeTime,
    'ProcessLifeTime',
    integer('seconds', -1),
    'Retires a process of this age, between requests; 0 or -1 for never.',
  ],
  [
    fcgid.queueTimeout,
    undefined,
    integer('seconds', 1),
    'The longest wait for a process; then the answer is 503 with Retry-After.',
  ],
  [
    fcgid.maxQueueLength,
    undefined,
    integer('requests'),
    'The most requests that wait for one class; further ones get 503. 0 for no limit.',
  ],
];

const GLOBAL: Row[] = [
  [fcgid.maxProcesses, 'MaxProcessCount', integer('processes', 1), 'The most processes of all classes together.'],
  [fcgid.busyScanInterval, 'BusyScanInterval', seconds, scan('a busy timeout')],
  [fcgid.idleScanInterval, 'IdleScanInterval', seconds, scan('an idle or aged process')],
  [fcgid.zombieScanInterval, 'ZombieScanInterval', seconds, scan('an exit')],
  [
    fcgid.errorScanInterval,
    'ErrorScanInterval',
    seconds,
    'How long a retired process has between SIGTERM and SIGKILL; at least 1.',
  ],
  [
    fcgid.fixPathinfo,
    'PHP_Fix_Pathinfo_Enable',
    zeroOrOne,
    '1 lets php-cgi, with its default cgi.fix_pathinfo=1, run a rewrite to `index.php/path`.',
  ],
  [fcgid.spawnScore, 'SpawnScore', points, "Added to a class's score for each start."],
  [fcgid.spawnScoreUpLimit, 'SpawnScoreUpLimit', points, 'No process of a class starts while its score is above this.'],
  [
    fcgid.terminationScore,
    'TerminationScore',
    integer('points', -Number.MAX_SAFE_INTEGER),
    "Added to a class's score for each exit.",
  ],
  [fcgid.timeScore, 'TimeScore', points, 'Taken off each score per second.'],
];

function declare(rows: Row[], contexts: Directive['contexts']): Directive[] {
  return rows.map(([setting, oldName, type, help]) =>
    valueDirective(setting, type, { name: setting.name, oldName, contexts, help }),
  );
}

function addWrapper([text, ...rest]: Arguments, scope: Scope): void {
  const isVirtual = lowerCase(rest.at(-1) ?? '') === 'virtual';
  const [suffix = '', extra] = isVirtual ? rest.slice(0, -1) : rest;
  if (extra !== undefined)
    throw new ConfigError(
      `takes only "virtual" after the suffix, got "${extra}"; a command with arguments goes in quotes`,
    );
  if (suffix !== '' && !/^\.[^/\\]+$/.test(suffix)) {
    throw new ConfigError(`takes a suffix such as .php, got "${suffix}"; a command with arguments goes in quotes`);
  }
  if (suffix.lastIndexOf('.') > 0)
    scope.warn(`the suffix ${suffix} never matches, since only a name's last dot counts`);
  scope.put(fcgid.wrappers, suffix, { command: parseCommand(text, scope), isVirtual });
}

function addCommandOptions([program, ...words]: Arguments, scope: Scope): void {
  checkProgramExists(program, scope);
  const numbers = new Map<fcgid.NumericSetting, number>();
  const environment = new Map<string, [string, string]>();
  for (let at = 0; at < words.length; at += 2) {
    const option = oneOf('InitialEnv', ...Object.keys(fcgid.COMMAND_OPTIONS)).parse(words[at] as string, scope);
    const value = words[at + 1];
    if (value === undefined) throw new ConfigError(`${option} needs a value`);
    const row = PER_HOST.find(([setting]) => setting === fcgid.COMMAND_OPTIONS[option]);
    if (row) numbers.set(row[0], row[2].parse(value, scope));
    else {
      const [name = '', ...parts] = value.split('=');
      environment.set(lowerCase(name), [name, parts.join('=')]);
    }
  }
  scope.put(fcgid.commandOptions, program, { numbers, environment, source: scope.source });
}

export const fcgidDirectives: Directive[] = [
  {
    name: 'FcgidWrapper',
    oldName: 'FCGIWrapper',
    syntax: 'command [.suffix] [virtual]',
    arity: [1, 3],
    contexts: ANYWHERE,
    override: ['FileInfo'],
    help: 'Runs this command instead of the requested file. With `virtual` the file need not exist.',
    apply: addWrapper,
  },
  {
    name: 'FcgidCmdOptions',
    syntax: 'program option value ...',
    arity: [2, Number.POSITIVE_INFINITY],
    contexts: SERVER_OR_HOST,
    help: `Settings for one program: InitialEnv, ${Object.keys(fcgid.COMMAND_OPTIONS).join(', ')}. Those left out take their defaults.`,
    apply: addCommandOptions,
  },
  {
    name: 'FcgidInitialEnv',
    oldName: 'DefaultInitEnv',
    syntax: 'name [value]',
    arity: [1, 2],
    contexts: SERVER_OR_HOST,
    help: 'A variable of the environment that processes start with.',
    apply: ([name, value = ''], scope) => scope.put(fcgid.initialEnvironment, lowerCase(name), [name, value]),
  },
  {
    name: 'FcgidPassHeader',
    oldName: 'PassHeader',
    syntax: 'name',
    arity: [1, 1],
    contexts: SERVER_OR_HOST,
    help: 'Passes a request header, such as Authorization, under its own name and as HTTP_NAME.',
    apply: ([name], scope) => scope.append(fcgid.passedHeaders, name),
  },
  ...declare(PER_HOST, SERVER_OR_HOST),
  valueDirective(fcgid.preciseStatus, onOff, {
    name: 'FcgidPreciseStatus',
    contexts: SERVER_OR_HOST,
    help: 'On: a body over FcgidMaxRequestLen gets 413 and a timeout gets 504, where mod_fcgid gives 500.',
  }),
  ...declare(GLOBAL, MAIN_SERVER),
  valueDirective(ipcDirectory, serverPath, {
    name: 'FcgidIPCDir',
    oldName: 'SocketPath',
    contexts: MAIN_SERVER,
    default: 'fcgidsock in DefaultRuntimeDir',
    help: "Where the applications' sockets go. The path may have any length.",
  }),
  valueDirective(fcgid.processTableFile, serverPath, {
    name: 'FcgidProcessTableFile',
    oldName: 'SharememPath',
    contexts: MAIN_SERVER,
    default: 'fcgid_shm in DefaultRuntimeDir',
    help: 'Holds a snapshot of the process table, as JSON, while the server runs.',
  }),
  ...inert('FcgidWin32PreventOrphans', 'applications always end with the server', { contexts: MAIN_SERVER }),
];
