import type { ServerConfig } from '../config/server-config.ts';
import { modules } from '../modules/index.ts';
import { adoptEnvvars } from '../supervisor/envvars.ts';
import { obeySignals } from '../supervisor/signals.ts';
import { Supervisor, type SupervisorOptions } from '../supervisor/supervisor.ts';
import { trimMemoryWhenCalm } from '../support/memory-trimmer.ts';

interface ServeOptions extends SupervisorOptions {
  onServing(): Promise<void>;
}

/** Runs the server in the foreground until a signal stops it. Throws when it cannot start. */
export async function serve(
  config: ServerConfig,
  readConfig: () => ServerConfig,
  options: ServeOptions,
): Promise<void> {
  adoptEnvvars(config.snapshot);
  const supervisor = new Supervisor(config, readConfig, modules, options);
  const stopped = obeySignals(supervisor);
  try {
    await supervisor.start();
    await options.onServing();
  } catch (error) {
    const wasAskedToStop = supervisor.isStopping;
    await supervisor.stop();
    if (!wasAskedToStop) throw error;
  }
  // Dying would take every site down, which no single failed callback is worth.
  process.on('uncaughtException', (error) =>
    supervisor.log('crit', `internal error, please report it: ${error.stack ?? error}`),
  );
  trimMemoryWhenCalm();
  await stopped;
}
