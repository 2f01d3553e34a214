import type { Launcher } from '../../application/launcher.ts';
import { programIdentity } from '../../config/identity.ts';
import { environmentName, inheritedEnvironment } from '../../gateway/variables.ts';
import { serverName } from '../../http/core-settings.ts';
import type { Limit } from '../../pool/model.ts';
import { fileInfoForPlan } from '../../pool/planning.ts';
import * as fcgid from './settings.ts';

const atLeast = (least: number, limit: Limit): Limit => ({ ...limit, value: Math.max(least, limit.value) });

const isCommand = (data: unknown): data is [string, ...string[]] =>
  Array.isArray(data) && data.length > 0 && data.every((word) => typeof word === 'string');

export const fcgidLauncher: Launcher = {
  plan(argv, host, config) {
    if (!isCommand(argv)) throw new Error('a worker named no command');
    const [path, ...args] = argv;
    const { settings } = host;
    const limit = (setting: fcgid.NumericSetting): Limit => fcgid.limitOf(setting, settings, path);
    const initial = [...fcgid.initialEnvironmentOf(settings, path).values()].map(
      ([name, value]) => [environmentName(name), value] as const,
    );
    const environment = new Map([...inheritedEnvironment(config), ...initial]);
    const file = fileInfoForPlan(settings.get(serverName).name, path);
    return {
      program: { argv, environment, ...programIdentity(config, host) },
      // Links to a file share its limits. The time of birth counts, since a deleted script's inode is soon reused.
      limitGroup: [file ? [file.dev, file.ino, file.birthtimeMs] : path, args, [...environment].sort()],
      concurrency: limit(fcgid.processConcurrency).value,
      maxProcesses: atLeast(1, limit(fcgid.maxProcessesPerClass)),
      minProcesses: limit(fcgid.minProcessesPerClass).value,
      idleTimeout: limit(fcgid.idleTimeout),
      lifetime: atLeast(0, limit(fcgid.processLifeTime)),
      maxRequests: atLeast(0, limit(fcgid.maxRequestsPerProcess)),
      maxQueueLength: limit(fcgid.maxQueueLength),
    };
  },
};
