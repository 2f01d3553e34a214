// Starts the server in the way that its name and options call for.
import type { ServerConfig } from '../config/server-config.ts';
import { pidFilePath } from '../config/server-settings.ts';
import { findSupervisor } from '../supervisor/pid-file.ts';
import { errorMessage } from '../support/errors.ts';
import { setProcessName } from '../support/process-name.ts';
import { IS_IN_BACKGROUND, sendStandardErrorToLog, startInBackground, tellStarter } from './background.ts';
import type { Flags } from './options.ts';
import { printLine } from './output.ts';
import { IS_APACHE, PROGRAM_NAME, PROGRAM_PATH } from './program-name.ts';
import { removeReloadReport, writeReloadReport } from './reload-report.ts';
import { serve } from './serve.ts';
import { describeStart } from './summary.ts';
import { notifyReady } from './systemd.ts';

const FOREGROUND_DEFINES = ['FOREGROUND', 'NO_DETACH', 'ONE_PROCESS'];

/** Debian's logrotate rule looks for a command line that starts with /usr/sbin/apache2. */
function nameSupervisor(): void {
  const [program, role] = IS_APACHE ? [PROGRAM_PATH, '(fcgidd supervisor)'] : [PROGRAM_NAME, '(supervisor)'];
  process.title = [program, ...process.argv.slice(2), role].join(' ');
  setProcessName(PROGRAM_NAME);
}

async function serveHere(config: ServerConfig, readConfig: () => ServerConfig, flags: Flags): Promise<never> {
  const pidFile = pidFilePath(config);
  const withStandardError = (next: ServerConfig): ServerConfig => {
    sendStandardErrorToLog(next);
    return next;
  };
  nameSupervisor();
  await serve(withStandardError(config), () => withStandardError(readConfig()), {
    stopTimeoutSeconds: flags.stopTimeout,
    onReloaded: IS_APACHE ? (reload) => writeReloadReport(pidFile, reload) : undefined,
    async onServing() {
      tellStarter();
      if (process.stderr.isTTY && !IS_IN_BACKGROUND) printLine(process.stderr, describeStart(config).join('\n'));
      await notifyReady().catch((error) =>
        printLine(process.stderr, `fcgidd: cannot notify systemd: ${errorMessage(error)}`),
      );
    },
  });
  if (IS_APACHE) removeReloadReport(pidFile);
  return process.exit(0);
}

/** Gives the exit code, unless this process becomes the server. */
export async function start(config: ServerConfig, readConfig: () => ServerConfig, flags: Flags): Promise<number> {
  if (!IS_APACHE || IS_IN_BACKGROUND) return serveHere(config, readConfig, flags);
  const pid = findSupervisor(pidFilePath(config));
  if (pid !== undefined) printLine(process.stdout, `httpd (pid ${pid}) already running`);
  else if (flags.X || flags.D?.some((name) => FOREGROUND_DEFINES.includes(name)))
    return serveHere(config, readConfig, flags);
  else await startInBackground(config);
  return 0;
}
