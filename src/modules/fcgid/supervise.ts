import { availableParallelism } from 'node:os';
import { runtimeDirectory } from '../../config/server-settings.ts';
import type { PoolRules } from '../../pool/model.ts';
import type { Supervision } from '../module.ts';
import { ProcessTableFile } from './process-table-file.ts';
import * as fcgid from './settings.ts';

function poolRules({ config: { main }, log }: Supervision): PoolRules {
  const { settings, layer } = main;
  const scoreSettings = [fcgid.spawnScore, fcgid.terminationScore, fcgid.timeScore, fcgid.spawnScoreUpLimit];
  return {
    maxProcesses: fcgid.limitOf(fcgid.maxProcesses, settings),
    cores: availableParallelism(),
    killGraceMs: Math.max(1, settings.get(fcgid.errorScanInterval)) * 1000,
    warn: (message) => log(main, 'fcgid', 'warn', message),
    score: {
      perSpawn: settings.get(fcgid.spawnScore),
      perExit: settings.get(fcgid.terminationScore),
      decayPerSecond: settings.get(fcgid.timeScore),
      limit: settings.get(fcgid.spawnScoreUpLimit),
      forgivesHealthyExits: !scoreSettings.some((setting) => layer.has(setting)),
    },
  };
}

/** The limits of the whole pool are mod_fcgid's directives, whichever module a program runs for. */
export function supervisePool(supervision: Supervision): void {
  const { config, broker, generation, log } = supervision;
  const { pool } = broker;
  const tablePath = config.main.settings.get(fcgid.processTableFile) ?? `${runtimeDirectory(config).path}/fcgid_shm`;
  const table = new ProcessTableFile(config.ownPath(tablePath), broker, (message) =>
    log(config.main, 'fcgid', 'warn', message),
  );
  if (generation === 0) pool.rules = poolRules(supervision);
  supervision.onActive(() => {
    pool.rules = poolRules(supervision);
    pool.onChange = () => table.noteChange();
    void table.write();
  });
  supervision.onReplaced(() => table.close());
}
