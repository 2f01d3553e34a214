import type { Host } from '../../config/server-config.ts';
import { defineList, defineMap, defineSetting } from '../../config/settings.ts';
import type { Source } from '../../config/source.ts';
import type { Account } from '../../support/accounts.ts';
import type { SubnetTest } from '../../support/subnet.ts';

export const WSGI_HANDLERS = ['wsgi-script', 'application/x-httpd-wsgi'] as const;
/** As a process group it is the embedded mode, and as an application group the first interpreter. */
export const GLOBAL = '%{GLOBAL}';

/** Times are in seconds, and 0 means no limit. */
export interface DaemonOptions {
  processes?: number;
  threads?: number;
  user?: Account;
  group?: number;
  supplementaryGroups?: number[];
  scriptUser?: number;
  scriptGroup?: number;
  displayName?: string;
  home?: string;
  pythonHome?: string;
  pythonPath?: string[];
  pythonEggs?: string;
  lang?: string;
  locale?: string;
  umask?: number;
  priority?: number;
  stackBytes?: number;
  dataBytes?: number;
  addressSpaceBytes?: number;
  cpuSeconds?: number;
  maximumRequests?: number;
  restartInterval?: number;
  inactivityTimeout?: number;
  requestTimeout?: number;
  deadlockTimeout?: number;
  startupTimeout?: number;
  gracefulTimeout?: number;
  evictionTimeout?: number;
  shutdownTimeout?: number;
  socketTimeout?: number;
  queueTimeout?: number;
}

export interface Daemon {
  name: string;
  host: Host;
  source: Source;
  options: DaemonOptions;
}

/** What a WSGIScriptAlias or WSGIImportScript line says about its script. It overrides the directives. */
export interface ScriptOptions {
  processGroup?: string;
  applicationGroup?: string;
  callableObject?: string;
  passesAuthorization?: boolean;
}

export interface Script extends ScriptOptions {
  path: string;
  host: Host;
  source: Source;
}

export interface ScriptAlias extends Script {
  /** Undefined for a pattern. */
  prefix: string | undefined;
  /** The script and the path info, or undefined when the alias does not apply. */
  map(uri: string): string | undefined;
}

/** These two are kept in the main server's layer wherever their lines stand, since a group's name is server-wide. */
export const daemons = defineMap<string, Daemon>();
/** By process group. */
export const imports = defineMap<string, Script[]>();

export const aliases = defineList<ScriptAlias>('inner-first');
export const processGroup = defineSetting(GLOBAL);
export const allowedProcessGroups = defineSetting<readonly string[] | undefined>(undefined);
export const applicationGroup = defineSetting('%{RESOURCE}');
export const callableObject = defineSetting('application');
export const passesAuthorization = defineSetting(false);
export const reloadsScripts = defineSetting(true);
export const overridesErrors = defineSetting(false);
export const acceptsChunked = defineSetting(false);
export const mapsHeadToGet = defineSetting<'On' | 'Off' | 'Auto'>('Auto');
/** As CGI variables. */
export const trustedProxyHeaders = defineSetting<readonly string[] | undefined>(undefined);
export const trustedProxies = defineSetting<readonly SubnetTest[] | undefined>(undefined);

export const restrictsEmbedded = defineSetting(false);
export const restrictsSignals = defineSetting(true);
export const restrictsStdin = defineSetting(false);
export const restrictsStdout = defineSetting(false);
export const pythonHome = defineSetting<string | undefined>(undefined);
export const pythonPath = defineSetting<readonly string[]>([]);
export const pythonEggs = defineSetting<string | undefined>(undefined);
export const pythonOptimize = defineSetting(0);
export const pythonHashSeed = defineSetting<string | undefined>(undefined);
export const pythonWarnings = defineList<string>('outer-first');
export const skipsBytecode = defineSetting(false);
