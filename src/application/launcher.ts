import { defineExtensionPoint } from '../config/extension.ts';
import type { Host, ServerConfig } from '../config/server-config.ts';
import { serverName } from '../http/core-settings.ts';
import type { LogLevel, LogWriter } from '../http/error-log.ts';
import { outputShareOf } from '../http/log-share.ts';
import type { Broker } from '../pool/broker.ts';
import type { ApplicationName } from '../pool/messages.ts';
import type { ClassPlan, ClassSpec } from '../pool/model.ts';
import type { SocketDirectory } from '../pool/system/socket-directory.ts';
import { lowerCase } from '../support/bytes.ts';
import type { Link } from '../support/link.ts';

export interface LaunchPlan extends ClassPlan {
  /**
   * Processes are shared where the launcher, the server name and the whole `program` are equal, and so is this. It is
   * any JSON that stands for what else a process has read, such as the text of a generated ini file.
   */
  variant?: unknown;
  /** Any JSON. Classes of one site and user with an equal one share their limits and spawn score. */
  limitGroup?: unknown;
}

/** The supervisor's side of a module that runs FastCGI programs through the pool. */
export interface Launcher {
  /**
   * Decides what runs, as whom, and under which limits. `data` comes from a worker, which is trusted less: check it,
   * and take identity and limits from `host` alone. Throwing gives the request a 500, and the log the message.
   */
  plan(data: unknown, host: Host, config: ServerConfig): LaunchPlan;
}

/** A launcher's name is also the module that its lines in the error log carry. */
export const launchers = defineExtensionPoint<Launcher>('launcher');

/** What the supervisor has for the life of one config. */
interface LaunchContext {
  readonly config: ServerConfig;
  readonly generation: number;
  readonly broker: Broker;
  readonly sockets: Pick<SocketDirectory, 'listen'>;
  readonly logs: LogWriter;
  log(host: Host, module: string, level: LogLevel, message: string): void;
  onWorker(listener: (link: Link) => void): void;
  onReplaced(listener: () => void): void;
}

function specify(context: LaunchContext, { launcher: name, hostIndex, data }: ApplicationName): ClassSpec {
  const { config, generation, sockets, log } = context;
  const host = config.hosts[hostIndex];
  const launcher = config.registry.extension(launchers, name);
  if (!host || !launcher) throw new Error('a worker named no known host or launcher');
  const { variant, limitGroup, ...plan } = launcher.plan(data, host, config);
  const { argv, environment, identity, isSuexec, directory } = plan.program;
  const site = host.settings.get(serverName).name;
  // Whatever a launcher says, nothing is shared between configs, sites or users.
  const owner = [
    generation,
    lowerCase(name),
    lowerCase(site),
    identity?.uid,
    identity?.gid,
    identity?.groups,
    isSuexec,
  ];
  const key = JSON.stringify([owner, argv, [...environment].sort(), directory, variant, limitGroup, plan.concurrency]);
  return {
    ...plan,
    key,
    groupKey: limitGroup === undefined ? key : JSON.stringify([owner, limitGroup]),
    generation,
    serverName: site,
    sockets,
    log: (level, message) => log(host, name, level, message),
    logOutput: (pid, line) => log(host, name, 'notice', `output of ${argv[0]} (pid ${pid}): ${line}`),
    outputShare: outputShareOf(context.logs, host),
  };
}

/** Lets the workers of one config use the pool, through the launchers that its modules provide. */
export function offerPool(context: LaunchContext): void {
  const { broker, generation } = context;
  context.onWorker((link) => broker.connect(link, (application) => specify(context, application)));
  context.onReplaced(() => broker.pool.outdate(generation));
}
