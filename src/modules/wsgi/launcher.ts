import { readFileSync } from 'node:fs';
import type { Launcher } from '../../application/launcher.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import { place } from '../../config/source.ts';
import { inheritedEnvironment } from '../../gateway/variables.ts';
import { serverName } from '../../http/core-settings.ts';
import type { Limit } from '../../pool/model.ts';
import { fileInfoForPlan } from '../../pool/planning.ts';
import { findAccount, type Identity } from '../../support/accounts.ts';
import { packageFile } from '../../support/package-file.ts';
import { remembering } from '../../support/remembering.ts';
import { daemonNamed, findPython, groupFault, identityOf, isAskedFor, missingPython } from './groups.ts';
import * as wsgi from './settings.ts';

/** What a worker tells the launcher. Requests with equal data share an interpreter. */
export interface Interpreter {
  processGroup: string;
  applicationGroup: string;
  /** A request had a hand in the name, so there may be any number of these, and none may stay for ever. */
  isTransient: boolean;
}

/** Each imports only those before it. */
const ADAPTER_MODULES = ['fcgidd_fastcgi', 'fcgidd_gateway', 'fcgidd_interpreter', 'fcgidd_process'];
const BOOT_COMMAND = "import os;exec(os.environ['FCGIDD_WSGI_BOOT'])";
const SERVICE_MANAGER_VARIABLE = /^(?:NOTIFY_SOCKET|LISTEN_|WATCHDOG_)/;
const TRANSIENT_IDLE_SECONDS = 300;
const MAX_QUEUE_LENGTH = 10_000;
/** mod_wsgi's. */
const DAEMON_DEFAULTS = { processes: 1, threads: 15, deadlockTimeout: 300 };
/** Apache's own processes and threads, as Debian sets them. Under prefork an application need not be thread-safe. */
const EMBEDDED = { prefork: { processes: 150, threads: 1 }, threaded: { processes: 6, threads: 25 } };

const adapterSource = remembering((name) => readFileSync(packageFile(`src/modules/wsgi/adapter/${name}.py`), 'latin1'));

const unlimited: Limit = { value: 0, origin: 'no limit' };

function sizeOf(daemon: wsgi.Daemon | undefined, config: ServerConfig): { processes: number; threads: number } {
  if (daemon) return { ...DAEMON_DEFAULTS, ...daemon.options };
  return config.snapshot.loadModuleLines.has('mpm_prefork') ? EMBEDDED.prefork : EMBEDDED.threaded;
}

function isInterpreter(data: unknown): data is Interpreter {
  const { processGroup, applicationGroup } = (data ?? {}) as Partial<Interpreter>;
  return typeof processGroup === 'string' && typeof applicationGroup === 'string';
}

/** mod_wsgi's applications have all of the server's environment, and many take their secrets from envvars. */
function environmentOf(
  daemon: wsgi.Daemon | undefined,
  identity: Identity | undefined,
  config: ServerConfig,
): Map<string, string> {
  const { settings } = config.main;
  const inherited = isAskedFor(daemon, config) ? [...config.snapshot.environment] : [];
  const own = {
    HOME: identity && findAccount(identity.user)?.home,
    USER: identity?.user,
    LOGNAME: identity?.user,
    LANG: daemon?.options.lang,
    LC_ALL: daemon?.options.locale,
    PYTHON_EGG_CACHE: daemon ? daemon.options.pythonEggs : settings.get(wsgi.pythonEggs),
    PYTHONOPTIMIZE: settings.get(wsgi.pythonOptimize) ? String(settings.get(wsgi.pythonOptimize)) : undefined,
    PYTHONHASHSEED: settings.get(wsgi.pythonHashSeed),
    PYTHONWARNINGS: settings.get(wsgi.pythonWarnings).join() || undefined,
    PYTHONDONTWRITEBYTECODE: settings.get(wsgi.skipsBytecode) ? '1' : undefined,
  };
  return new Map([
    ...inherited.filter(([name]) => !SERVICE_MANAGER_VARIABLE.test(name)),
    ...inheritedEnvironment(config),
    ...Object.entries(own).filter((entry): entry is [string, string] => entry[1] !== undefined),
  ]);
}

/** For `run` in adapter/fcgidd_process.py. */
function adapterOptions(daemon: wsgi.Daemon | undefined, interpreter: Interpreter, config: ServerConfig): object {
  const { settings } = config.main;
  const { options = {} } = daemon ?? {};
  const { processes, threads } = sizeOf(daemon, config);
  const imports = settings.get(wsgi.imports).get(interpreter.processGroup) ?? [];
  return {
    processGroup: daemon?.name ?? '',
    applicationGroup: interpreter.applicationGroup === wsgi.GLOBAL ? '' : interpreter.applicationGroup,
    processes,
    threads,
    isMultiprocess: !daemon || options.processes !== undefined,
    imports: imports.filter((one) => one.applicationGroup === interpreter.applicationGroup).map(({ path }) => path),
    watchesImports: (daemon?.host ?? config.main).settings.get(wsgi.reloadsScripts),
    home: options.home ?? null,
    startsInUserHome: daemon !== undefined,
    pythonPath: daemon ? (options.pythonPath ?? []) : settings.get(wsgi.pythonPath),
    restrictsSignals: settings.get(wsgi.restrictsSignals),
    restrictsStdin: settings.get(wsgi.restrictsStdin),
    restrictsStdout: settings.get(wsgi.restrictsStdout),
    umask: options.umask ?? null,
    priority: options.priority ?? 0,
    stackBytes: options.stackBytes ?? 0,
    dataBytes: options.dataBytes ?? 0,
    addressSpaceBytes: options.addressSpaceBytes ?? 0,
    cpuSeconds: options.cpuSeconds ?? 0,
    maximumRequests: options.maximumRequests ?? 0,
    restartInterval: options.restartInterval ?? 0,
    requestTimeout: options.requestTimeout ?? 0,
    startupTimeout: options.startupTimeout ?? 0,
    gracefulTimeout: options.gracefulTimeout ?? 0,
    evictionTimeout: options.evictionTimeout ?? 0,
    shutdownTimeout: options.shutdownTimeout || 5,
    deadlockTimeout: daemon ? (options.deadlockTimeout ?? DAEMON_DEFAULTS.deadlockTimeout) : 0,
  };
}

function idleTimeoutOf(daemon: wsgi.Daemon | undefined, { isTransient }: Interpreter): Limit {
  const value = daemon?.options.inactivityTimeout;
  if (daemon && value) return { value, origin: `inactivity-timeout=${value} (${place(daemon.source)})` };
  return daemon && !isTransient
    ? unlimited
    : { value: TRANSIENT_IDLE_SECONDS, origin: `${TRANSIENT_IDLE_SECONDS} seconds` };
}

export const wsgiLauncher: Launcher = {
  plan(interpreter, host, config) {
    if (!isInterpreter(interpreter)) throw new Error('a worker named no process group');
    const fault = groupFault(interpreter.processGroup, host, config);
    if (fault) throw new Error(fault);
    const daemon = daemonNamed(interpreter.processGroup, config);
    const python = findPython(daemon, config, (path) => fileInfoForPlan(host.settings.get(serverName).name, path));
    if (!python) throw new Error(missingPython(daemon, config));
    const { processes, threads } = sizeOf(daemon, config);
    const { displayName = '%{GROUP}' } = daemon?.options ?? {};
    const title = displayName === '%{GROUP}' ? `(wsgi:${daemon?.name ?? ''})` : displayName;
    const argv = [python, '-uc', BOOT_COMMAND, title];
    const identity = identityOf(daemon, host, config);
    const sources = Object.fromEntries(ADAPTER_MODULES.map((name) => [name, adapterSource(name)]));
    const plan = { command: argv, options: adapterOptions(daemon, interpreter, config), sources };
    const environment = environmentOf(daemon, identity, config)
      .set('FCGIDD_WSGI_BOOT', adapterSource('boot'))
      .set('FCGIDD_WSGI_PLAN', JSON.stringify(plan));
    const origin = daemon ? `processes=${processes} (${place(daemon.source)})` : `${processes} embedded processes`;
    return {
      program: { argv, environment, identity, isSuexec: false, directory: '/' },
      concurrency: threads,
      spreadsRequests: true,
      maxProcesses: { value: processes, origin },
      // Where the name is fixed, one embedded process stays, as the application would in Apache's own.
      minProcesses: daemon || interpreter.isTransient ? 0 : 1,
      idleTimeout: idleTimeoutOf(daemon, interpreter),
      lifetime: unlimited,
      maxRequests: unlimited,
      maxQueueLength: { value: MAX_QUEUE_LENGTH, origin: `the limit of ${MAX_QUEUE_LENGTH} waiting requests` },
    };
  },
};
