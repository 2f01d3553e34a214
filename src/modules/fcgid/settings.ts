import { defineList, defineMap, defineSetting, type Setting, type Settings } from '../../config/settings.ts';
import { place, type Source } from '../../config/source.ts';
import type { Command } from '../../gateway/command.ts';
import type { Limit } from '../../pool/model.ts';

/** A number that knows its directive, so that a log line can name it. */
export interface NumericSetting extends Setting<number> {
  readonly name: string;
}

const numeric = (name: string, fallback: number): NumericSetting => ({ ...defineSetting(fallback), name });

export const busyTimeout = numeric('FcgidBusyTimeout', 300);
export const connectTimeout = numeric('FcgidConnectTimeout', 3);
export const idleTimeout = numeric('FcgidIdleTimeout', 300);
export const ioTimeout = numeric('FcgidIOTimeout', 40);
export const maxProcessesPerClass = numeric('FcgidMaxProcessesPerClass', 100);
export const minProcessesPerClass = numeric('FcgidMinProcessesPerClass', 3);
export const processConcurrency = numeric('FcgidProcessConcurrency', 1);
export const maxRequestInMem = numeric('FcgidMaxRequestInMem', 65536);
export const maxRequestLen = numeric('FcgidMaxRequestLen', 131072);
export const maxRequestsPerProcess = numeric('FcgidMaxRequestsPerProcess', 0);
export const outputBufferSize = numeric('FcgidOutputBufferSize', 65536);
export const processLifeTime = numeric('FcgidProcessLifeTime', 3600);
export const queueTimeout = numeric('FcgidQueueTimeout', 64);
export const maxQueueLength = numeric('FcgidMaxQueueLength', 10000);

export const busyScanInterval = numeric('FcgidBusyScanInterval', 120);
export const errorScanInterval = numeric('FcgidErrorScanInterval', 3);
export const idleScanInterval = numeric('FcgidIdleScanInterval', 120);
export const zombieScanInterval = numeric('FcgidZombieScanInterval', 3);
export const fixPathinfo = numeric('FcgidFixPathinfo', 0);
export const maxProcesses = numeric('FcgidMaxProcesses', 1000);
export const spawnScore = numeric('FcgidSpawnScore', 1);
export const spawnScoreUpLimit = numeric('FcgidSpawnScoreUpLimit', 10);
export const terminationScore = numeric('FcgidTerminationScore', 2);
export const timeScore = numeric('FcgidTimeScore', 1);

export const preciseStatus = defineSetting(false);
export const processTableFile = defineSetting<string | undefined>(undefined);

export interface Wrapper {
  command: Command;
  /** The requested file need not exist. */
  isVirtual: boolean;
}

export interface CommandOptions {
  numbers: Map<NumericSetting, number>;
  environment: InitialEnvironment;
  source: Source;
}

/** By lower-case name. */
export type InitialEnvironment = ReadonlyMap<string, readonly [name: string, value: string]>;

/** By suffix, with the empty one for every other file. */
export const wrappers = defineMap<string, Wrapper>();
export const initialEnvironment: Setting<InitialEnvironment> = defineMap();
export const passedHeaders = defineList<string>('outer-first');
/** By the program's path. */
export const commandOptions = defineMap<string, CommandOptions>();

/** The options of FcgidCmdOptions, and the directives that they stand for. */
export const COMMAND_OPTIONS: Readonly<Record<string, NumericSetting>> = {
  Concurrency: processConcurrency,
  ConnectTimeout: connectTimeout,
  IdleTimeout: idleTimeout,
  IOTimeout: ioTimeout,
  MaxProcesses: maxProcessesPerClass,
  MinProcesses: minProcessesPerClass,
  MaxProcessLifeTime: processLifeTime,
  MaxRequestsPerProcess: maxRequestsPerProcess,
};

/** The value that holds for a program on a host, with where it comes from. */
export function limitOf(setting: NumericSetting, settings: Settings, program?: string): Limit {
  const options = program === undefined ? undefined : settings.get(commandOptions).get(program);
  const option = options && Object.keys(COMMAND_OPTIONS).find((name) => COMMAND_OPTIONS[name] === setting);
  if (options && option) {
    // As in mod_fcgid, what FcgidCmdOptions leaves out is the built-in default, not the host's value.
    const given = options.numbers.get(setting);
    const value = given ?? setting.fallback;
    const origin =
      given === undefined
        ? `${setting.name} ${value} (the default, under FcgidCmdOptions at`
        : `FcgidCmdOptions ${option} ${value} (for ${setting.name},`;
    return { value, origin: `${origin} ${place(options.source)})` };
  }
  const source = settings.sourceOf(setting);
  const value = settings.get(setting);
  return { value, origin: `${setting.name} ${value} (${source ? place(source) : 'the default'})` };
}

export function initialEnvironmentOf(settings: Settings, program: string): InitialEnvironment {
  return settings.get(commandOptions).get(program)?.environment ?? settings.get(initialEnvironment);
}
