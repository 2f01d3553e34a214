import { createHash } from 'node:crypto';
import { accessSync, constants } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { type Directive, MAIN_SERVER, valueDirective } from '../../config/directive.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import { defineSetting } from '../../config/settings.ts';
import { integer, serverPath } from '../../config/values.ts';
import { fsPath, toBytes } from '../../support/bytes.ts';

const pidFile = defineSetting<string | undefined>(undefined);
const defaultRuntimeDir = defineSetting<string | undefined>(undefined);
export const gracefulShutdownTimeout = defineSetting(0);
/** One per core: on two cores, two workers serve a tenth more PHP requests than one. Each costs some 40 MB. */
export const workerCount = defineSetting(Math.min(8, availableParallelism()));

function isWritable(path: string): boolean {
  try {
    accessSync(fsPath(path), constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** Where the pid file and sockets go when the config does not say. `isTemporary`: we make it, in a shared place. */
export function runtimeDirectory(config: ServerConfig): { path: string; isTemporary: boolean } {
  // Red Hat's httpd has run/ compiled in, and a build from source logs/.
  const path =
    config.main.settings.get(defaultRuntimeDir) ?? [config.path('run'), config.path('logs')].find(isWritable);
  if (path !== undefined) return { path, isTemporary: false };
  const digest = createHash('sha256').update(config.snapshot.file).digest('hex').slice(0, 12);
  return { path: config.ownPath(`${toBytes(tmpdir())}/fcgidd-${process.geteuid?.()}-${digest}`), isTemporary: true };
}

export function pidFilePath(config: ServerConfig): string {
  return config.ownPath(config.main.settings.get(pidFile) ?? `${runtimeDirectory(config).path}/httpd.pid`);
}

export const processDirectives: Directive[] = [
  valueDirective(pidFile, serverPath, {
    name: 'PidFile',
    contexts: MAIN_SERVER,
    default: 'httpd.pid in DefaultRuntimeDir',
    help: "Holds the supervisor's process id, for `-k`.",
  }),
  valueDirective(defaultRuntimeDir, serverPath, {
    name: 'DefaultRuntimeDir',
    contexts: MAIN_SERVER,
    default: 'run or logs under ServerRoot, or else a temporary directory',
    help: 'Where the pid file, sockets and process table go unless their directives say otherwise.',
  }),
  valueDirective(gracefulShutdownTimeout, integer('seconds'), {
    name: 'GracefulShutdownTimeout',
    contexts: MAIN_SERVER,
    help: 'How long running requests may go on after a graceful stop or a reload; 0 for no limit.',
  }),
];

export const workerDirective: Directive = valueDirective(workerCount, integer('processes', 1, 256), {
  name: 'FcgiddWorkers',
  contexts: MAIN_SERVER,
  default: 'one per core, at most 8',
  help: 'How many processes serve HTTP.',
});
