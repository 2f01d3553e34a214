import { availableParallelism } from 'node:os';
import { programIdentity } from '../../config/identity.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import { runtimeDirectory } from '../../config/server-settings.ts';
import { environmentName, INHERITED_ENVIRONMENT } from '../../gateway/variables.ts';
import { serverName } from '../../http/core-settings.ts';
import type { ApplicationName } from '../../pool/messages.ts';
import type { ClassSpec, Limit, PoolRules } from '../../pool/model.ts';
import { lowerCase } from '../../support/bytes.ts';
import { fileInfoIfReachable } from '../../support/file-info.ts';
import type { Supervision } from '../module.ts';
import { ProcessTableFile } from './process-table.ts';
import * as fcgid from './settings.ts';

function poolRules({ main: { settings, layer } }: ServerConfig): PoolRules {
  const scoreSettings = [fcgid.spawnScore, fcgid.terminationScore, fcgid.timeScore, fcgid.spawnScoreUpLimit];
  return {
    maxProcesses: fcgid.limitOf(fcgid.maxProcesses, settings),
    cores: availableParallelism(),
    killGraceMs: Math.max(1, settings.get(fcgid.errorScanInterval)) * 1000,
    score: {
      perSpawn: settings.get(fcgid.spawnScore),
      perExit: settings.get(fcgid.terminationScore),
      decayPerSecond: settings.get(fcgid.timeScore),
      limit: settings.get(fcgid.spawnScoreUpLimit),
      forgivesHealthyExits: !scoreSettings.some((setting) => layer.has(setting)),
    },
  };
}

const atLeast = (least: number, limit: Limit): Limit => ({ ...limit, value: Math.max(least, limit.value) });

/** A class is: file, arguments, server name, user and group, initial environment; and it ends with its config. */
function specify({ config, generation, sockets, log }: Supervision, { hostIndex, argv }: ApplicationName): ClassSpec {
  const host = config.hosts[hostIndex];
  const [path, ...args] = argv;
  if (!host || path === undefined || !argv.every((word) => typeof word === 'string'))
    throw new Error('a worker named no known application');
  const { settings } = host;
  const limit = (setting: fcgid.NumericSetting): Limit => fcgid.limitOf(setting, settings, path);
  const initial = [...fcgid.initialEnvironmentOf(settings, path).values()].map(
    ([name, value]) => [environmentName(name), value] as const,
  );
  const program = {
    argv,
    environment: new Map([...INHERITED_ENVIRONMENT, ...initial]),
    ...programIdentity(config, host),
  };
  const file = fileInfoIfReachable(path);
  const { name } = settings.get(serverName);
  const { uid, gid } = program.identity ?? {};
  // With its time of birth, since the inode of a deleted script is soon given to another.
  const identity = [
    file ? [file.dev, file.ino, file.birthtimeMs] : path,
    args,
    lowerCase(name),
    uid,
    gid,
    program.isSuexec,
    [...program.environment].sort(),
  ];
  return {
    key: `${generation} ${JSON.stringify(identity)}`,
    generation,
    serverName: name,
    program,
    sockets,
    maxProcesses: atLeast(1, limit(fcgid.maxProcessesPerClass)),
    minProcesses: limit(fcgid.minProcessesPerClass).value,
    idleTimeout: limit(fcgid.idleTimeout),
    lifetime: limit(fcgid.processLifeTime),
    maxRequests: atLeast(0, limit(fcgid.maxRequestsPerProcess)),
    maxQueueLength: limit(fcgid.maxQueueLength),
    log: (level, message) => log(host, 'fcgid', level, message),
    logOutput: (pid, line) => log(host, 'fcgid', 'notice', `output of ${path} (pid ${pid}): ${line}`),
  };
}

export function supervisePool(supervision: Supervision): void {
  const { config, broker, generation, log } = supervision;
  const { pool } = broker;
  const tablePath = config.main.settings.get(fcgid.processTableFile) ?? `${runtimeDirectory(config).path}/fcgid_shm`;
  const table = new ProcessTableFile(config.ownPath(tablePath), broker, (message) =>
    log(config.main, 'fcgid', 'warn', message),
  );
  if (generation === 0) pool.rules = poolRules(config);
  supervision.onWorker((link) => broker.connect(link, (application) => specify(supervision, application)));
  supervision.onActive(() => {
    pool.rules = poolRules(config);
    pool.onChange = () => table.noteChange();
    void table.write();
  });
  supervision.onReplaced(() => {
    pool.outdate(generation);
    table.close();
  });
}
