import { type Directive, MAIN_SERVER, valueDirective } from '../../config/directive.ts';
import { defaultRuntimeDir, gracefulShutdownTimeout, pidFile, workerCount } from '../../config/server-settings.ts';
import { integer, serverPath } from '../../config/values.ts';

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
