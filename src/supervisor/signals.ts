import { hasTerminal } from '../support/process-info.ts';
import type { Supervisor } from './supervisor.ts';

/** The signal behind each `-k` command. httpd's SIGWINCH is heard too, but a terminal sends that on every resize. */
export const CONTROL_SIGNALS = {
  stop: 'SIGTERM',
  restart: 'SIGHUP',
  graceful: 'SIGUSR1',
  'graceful-stop': 'SIGUSR2',
} as const;

/** Resolves when a signal has stopped the server. */
export function obeySignals(supervisor: Supervisor): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => void supervisor.stop().then(resolve);
    const stopGracefully = (): void => void supervisor.stopGracefully().then(resolve);
    process.on('SIGINT', stop).on(CONTROL_SIGNALS.stop, stop);
    process
      .on(CONTROL_SIGNALS.restart, () => supervisor.reload())
      .on(CONTROL_SIGNALS.graceful, () => supervisor.reload());
    process.on(CONTROL_SIGNALS['graceful-stop'], stopGracefully);
    if (!hasTerminal()) process.on('SIGWINCH', stopGracefully);
  });
}
