import { constants } from 'node:fs';
import { open } from 'node:fs/promises';
import type { Launcher, LaunchPlan } from '../../application/launcher.ts';
import { programIdentity } from '../../config/identity.ts';
import type { Host, ServerConfig } from '../../config/server-config.ts';
import { inheritedEnvironment } from '../../gateway/variables.ts';
import { serverName } from '../../http/core-settings.ts';
import type { Limit, Program } from '../../pool/model.ts';
import { askForPlan, fileInfoForPlan } from '../../pool/planning.ts';
import { callOnSiteFile } from '../../pool/system/file-calls.ts';
import { fsPath } from '../../support/bytes.ts';
import { FileRights, Permission } from '../../support/file-rights/index.ts';
import { limitOf, maxQueueLength, processConcurrency } from '../fcgid/settings.ts';
import type { Options } from './options.ts';
import { type DeclaredServer, dynamicOptions, identityOfServer, serverFor } from './servers.ts';

const NO_LIMIT: Limit = { value: 0, origin: 'mod_fastcgi, which has no such limit' };
const MAX_WRAPPER_BYTES = 16 * 1024;
/** As many as mod_fastcgi lets wait on a program's socket. */
const MAX_AT_ONCE = 100;
/** For a wrapper that works the number out. Requests beyond the real one wait on the socket. */
const GUESSED_CHILDREN = 16;

/** A large file is no wrapper, and gives no text. */
async function readWrapper(path: string): Promise<string> {
  const file = await open(fsPath(path), constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const info = await file.stat();
    return info.isFile() && info.size <= MAX_WRAPPER_BYTES ? await file.readFile('latin1') : '';
  } finally {
    await file.close();
  }
}

/** A worker names the path, so the supervisor opens only what the program's user could. */
function childrenInWrapper({ argv: [path = ''], identity }: Program, site: string): string | undefined {
  const rights = identity && new FileRights({ groups: [], ...identity });
  const read = (): Promise<string> =>
    (rights ? rights.useLater(path, Permission.Read, readWrapper) : readWrapper(path)).catch(() => '');
  const script = askForPlan(`read ${path}`, () => callOnSiteFile(site, path, read));
  return /^[^#\n]*\bPHP_FCGI_CHILDREN=["']?(\d+|\$)/m.exec(script)?.[1];
}

/**
 * mod_fastcgi passes each request on at once, so a program with children served them side by side. That is no safe
 * default here: when a program without children exits, the POSTs that wait on its socket cannot be sent again.
 */
function concurrencyOf(program: Program, { settings }: Host): number {
  if (settings.sourceOf(processConcurrency)) return settings.get(processConcurrency);
  const children =
    childrenInWrapper(program, settings.get(serverName).name) ?? program.environment.get('PHP_FCGI_CHILDREN');
  return children === '$' ? GUESSED_CHILDREN : Math.min(Number.parseInt(children ?? '', 10) || 1, MAX_AT_ONCE);
}

function commonPlan(path: string, options: Options, host: Host, config: ServerConfig) {
  return {
    command: { argv: [path], environment: new Map([...inheritedEnvironment(config), ...options.environment]) },
    limits: { lifetime: NO_LIMIT, maxRequests: NO_LIMIT, maxQueueLength: limitOf(maxQueueLength, host.settings) },
  };
}

function staticPlan({ path, options }: DeclaredServer, host: Host, config: ServerConfig): LaunchPlan {
  const { command, limits } = commonPlan(path, options, host, config);
  const { processes } = options;
  const program = { ...command, ...identityOfServer(config, host) };
  return {
    ...limits,
    program,
    concurrency: concurrencyOf(program, host),
    maxProcesses: processes,
    minProcesses: processes.value,
    idleTimeout: NO_LIMIT,
  };
}

function dynamicPlan(path: string, host: Host, config: ServerConfig): LaunchPlan {
  const options = config.main.settings.get(dynamicOptions);
  const { maxProcesses, maxClassProcesses, updatesItself } = options;
  const { command, limits } = commonPlan(path, options, host, config);
  // A tenant can name this program, so it runs as the site's user with or without FastCgiWrapper.
  const program = { ...command, ...programIdentity(config, host) };
  return {
    ...limits,
    program,
    variant: updatesItself ? fileInfoForPlan(host.settings.get(serverName).name, path)?.mtimeMs : undefined,
    limitGroup: path,
    concurrency: concurrencyOf(program, host),
    maxProcesses: maxProcesses.value < maxClassProcesses.value ? maxProcesses : maxClassProcesses,
    // The last process of a replaced version would stay for ever.
    minProcesses: options.keepsLastProcess && !updatesItself ? 1 : 0,
    idleTimeout: options.killInterval,
  };
}

export const fastcgiLauncher: Launcher = {
  plan(path, host, config) {
    if (typeof path !== 'string') throw new Error('a worker named no program');
    const server = serverFor(config, host, path);
    if (server?.kind === 'external') throw new Error(`a worker asked to start ${path}, which is an external server`);
    return server ? staticPlan(server, host, config) : dynamicPlan(path, host, config);
  },
};
