// The settings that the supervisor acts on. Their directives belong to modules.
import { createHash } from 'node:crypto';
import { accessSync, constants } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { fsPath, toBytes } from '../support/bytes.ts';
import type { ServerConfig } from './server-config.ts';
import { defineList, defineSetting } from './settings.ts';
import type { Source } from './source.ts';

export interface ListenAddress {
  /** Undefined for every address of both families. */
  address: string | undefined;
  port: number;
  /** The second argument, which is `https` by default on port 443. */
  protocol: 'http' | 'https';
  source: Source;
}

export const listenAddresses = defineList<ListenAddress>('inner-only');
export const listenBacklog = defineSetting(511);
export const drainDelay = defineSetting(0);
export const ipcDirectory = defineSetting<string | undefined>(undefined);
export const pidFile = defineSetting<string | undefined>(undefined);
export const defaultRuntimeDir = defineSetting<string | undefined>(undefined);
export const workerTimeout = defineSetting(10);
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

export function ipcDirectoryPath(config: ServerConfig): string {
  return config.ownPath(config.main.settings.get(ipcDirectory) ?? `${runtimeDirectory(config).path}/fcgidsock`);
}
