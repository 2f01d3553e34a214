import type { ConfigModule } from '../config/registry.ts';
import type { Host, ServerConfig } from '../config/server-config.ts';
import type { LogLevel, LogWriter } from '../http/error-log.ts';
import type { RequestModule } from '../http/hooks.ts';
import type { Runtime } from '../http/runtime.ts';
import type { Broker } from '../pool/broker.ts';
import type { SocketDirectory } from '../pool/system/socket-directory.ts';
import type { Spawner } from '../pool/system/spawner.ts';
import type { Link } from '../support/link.ts';
import type { MaybePromise } from '../support/maybe-async.ts';

/** What the supervisor offers a module for the life of one config. A reload makes another. */
export interface Supervision {
  readonly config: ServerConfig;
  /** Counts the configs that have been started, from 0. */
  readonly generation: number;
  /** When the server and this config started, in milliseconds since the epoch. */
  readonly serverStartedAt: number;
  readonly startedAt: number;
  readonly broker: Broker;
  readonly spawner: Spawner;
  /** Sockets that only workers can reach, through `socketPath(runtime.socketDirectory, name)`. */
  readonly sockets: SocketDirectory;
  readonly logs: LogWriter;
  log(host: Host, module: string, level: LogLevel, message: string): void;
  /** Every worker, also those of earlier configs that are still draining. */
  allWorkers(): { pid: number; generation: number; link: Link }[];
  /** For each worker of this config, before it serves: the place to register handlers on its link. */
  onWorker(listener: (link: Link) => void): void;
  /** This config has become the one that serves. A reload that fails never gets here. */
  onActive(listener: () => void): void;
  /** A newer config has taken over, or the server is stopping. Requests may still be running. */
  onReplaced(listener: () => void): void;
  /** Its last worker is gone. */
  onEnd(listener: () => void): void;
}

/** One Apache module: its directives, its part in a request, and what it needs of the two kinds of process. */
export interface Module extends ConfigModule, RequestModule {
  /** Runs in a worker before it gives up root, which is the last chance to import a package. */
  prepare?(runtime: Runtime): MaybePromise<void>;
  /** Runs in the supervisor, before the workers start. Throwing refuses the start or the reload. */
  supervise?(supervision: Supervision): void;
}
