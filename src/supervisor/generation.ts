import { setTimeout as sleep } from 'node:timers/promises';
import { serialize } from 'node:v8';
import { offerPool } from '../application/launcher.ts';
import { serverIdentity } from '../config/identity.ts';
import type { Host, ServerConfig } from '../config/server-config.ts';
import {
  drainDelay,
  gracefulShutdownTimeout,
  ipcDirectoryPath,
  listenBacklog,
  workerCount,
} from '../config/server-settings.ts';
import type { LogLevel } from '../http/error-log.ts';
import { writeSiteLog } from '../http/log-share.ts';
import type { Module, Supervision } from '../modules/module.ts';
import type { Broker } from '../pool/broker.ts';
import { SocketDirectory } from '../pool/system/socket-directory.ts';
import type { Spawner } from '../pool/system/spawner.ts';
import { LONGEST_TIMER_MS } from '../support/clock.ts';
import { errorMessage } from '../support/errors.ts';
import type { Link } from '../support/link.ts';
import { drainTopic, logTopic, stoppingTopic, type WorkerSetup } from '../worker/messages.ts';
import type { OpenPort } from './listeners.ts';
import { LogFiles } from './log-files.ts';
import { Watchdog } from './watchdog.ts';
import { SOCKET_DIRECTORY_DESCRIPTOR, STALL_REPORTS_DESCRIPTOR, WorkerProcess } from './worker-process.ts';

const RESTART_AFTER_FAILED_START_MS = 1000;
const DRAIN_ANSWER_PATIENCE_MS = 2000;

/** What outlasts a reload. */
export interface Shared {
  modules: readonly Module[];
  startedAt: number;
  broker: Broker;
  spawner: Spawner;
  allWorkers: Supervision['allWorkers'];
  /** For lines that come after their own config's logs were closed. */
  logLate(text: string): void;
}

/** One config in use: its logs, sockets and workers. During a reload the old one drains beside the new. */
export class Generation implements Supervision {
  readonly startedAt = Date.now();
  readonly serverStartedAt: number;
  readonly broker: Broker;
  readonly spawner: Spawner;
  readonly allWorkers: Supervision['allWorkers'];
  readonly logs: LogFiles;
  readonly sockets: SocketDirectory;
  readonly workers = new Set<WorkerProcess>();
  private state: 'starting' | 'serving' | 'retiring' = 'starting';
  private readonly listeners = {
    worker: [] as ((link: Link) => void)[],
    active: [] as (() => void)[],
    replaced: [] as (() => void)[],
    end: [] as (() => void)[],
  };
  private readonly setup: Buffer;
  private ports: readonly OpenPort[] = [];

  /** Throws, leaving nothing behind, when a log or the socket directory cannot be had. */
  constructor(
    readonly config: ServerConfig,
    readonly generation: number,
    private readonly shared: Shared,
  ) {
    ({
      startedAt: this.serverStartedAt,
      broker: this.broker,
      spawner: this.spawner,
      allWorkers: this.allWorkers,
    } = shared);
    const identity = serverIdentity(config);
    this.logs = new LogFiles(config, shared.logLate);
    try {
      this.sockets = new SocketDirectory(ipcDirectoryPath(config), identity);
    } catch (error) {
      void this.logs.close();
      throw new Error(`cannot use FcgidIPCDir ${ipcDirectoryPath(config)}: ${errorMessage(error)}`);
    }
    const setup: WorkerSetup = {
      snapshot: config.snapshot,
      socketDirectory: SOCKET_DIRECTORY_DESCRIPTOR,
      stallReports: STALL_REPORTS_DESCRIPTOR,
      identity,
    };
    this.setup = serialize(setup);
  }

  readonly log = (host: Host, module: string, level: LogLevel, message: string): void =>
    writeSiteLog(this.logs, { host, module, level, message });

  onWorker(listener: (link: Link) => void): void {
    this.listeners.worker.push(listener);
  }

  onActive(listener: () => void): void {
    this.listeners.active.push(listener);
  }

  onReplaced(listener: () => void): void {
    this.listeners.replaced.push(listener);
  }

  onEnd(listener: () => void): void {
    this.listeners.end.push(listener);
  }

  /** Resolves when every worker is ready for its ports. After a rejection, call `stop` and `close`. */
  async start(): Promise<void> {
    offerPool(this);
    for (const module of this.shared.modules) module.supervise?.(this);
    const workers = Array.from({ length: this.config.main.settings.get(workerCount) }, () => this.addWorker());
    for (const worker of workers)
      if (!(await worker.ready)) throw new Error(`a worker ${await worker.exited} while starting`);
  }

  async acceptOn(ports: readonly OpenPort[]): Promise<void> {
    this.ports = ports;
    await Promise.all([...this.workers].map((worker) => this.givePorts(worker)));
  }

  async giveUp(ports: readonly OpenPort[]): Promise<void> {
    this.ports = this.ports.filter((port) => !ports.includes(port));
    await Promise.all([...this.workers].map((worker) => worker.keepOnly(this.ports)));
  }

  activate(): void {
    this.state = 'serving';
    for (const listener of this.listeners.active) listener();
    for (let count = this.workers.size; count < this.config.main.settings.get(workerCount); count++)
      this.replaceWorker(0);
  }

  /** Gives a balancer FcgiddDrainDelay to see the health checks fail. */
  async announceStop(): Promise<void> {
    const seconds = this.config.main.settings.get(drainDelay);
    if (seconds === 0) return;
    for (const { ready, link } of this.workers) void ready.then(() => link.send(stoppingTopic, null));
    await sleep(seconds * 1000);
  }

  /** Resolves when no worker of this config takes new connections. Each exits when its requests are done. */
  async drain(why: 'replaced' | 'stopping'): Promise<void> {
    this.retire();
    const seconds = this.config.main.settings.get(gracefulShutdownTimeout);
    if (seconds > 0)
      setTimeout(() => void this.cutDrainShort(seconds), Math.min(seconds * 1000, LONGEST_TIMER_MS)).unref();
    const tell = async ({ ready, link }: WorkerProcess): Promise<unknown> =>
      (await ready) && link.call(drainTopic, why, DRAIN_ANSWER_PATIENCE_MS);
    await Promise.allSettled([...this.workers].map(tell));
  }

  async workersGone(): Promise<void> {
    await Promise.all([...this.workers].map((worker) => worker.exited));
  }

  /** Ends the workers without waiting for their requests. */
  async stop(): Promise<void> {
    this.retire();
    await Promise.all([...this.workers].map((worker) => worker.end()));
  }

  async close(): Promise<void> {
    for (const listener of this.listeners.end.splice(0)) listener();
    this.sockets.remove();
    await this.logs.close();
  }

  private retire(): void {
    if (this.state === 'serving') for (const listener of this.listeners.replaced) listener();
    this.state = 'retiring';
  }

  private async cutDrainShort(seconds: number): Promise<void> {
    if (this.workers.size === 0) return;
    this.log(
      this.config.main,
      'core',
      'warn',
      `requests that are still running after GracefulShutdownTimeout ${seconds} are ended`,
    );
    await this.stop();
  }

  private givePorts(worker: WorkerProcess): Promise<void> {
    return worker.acceptOn(this.ports, this.config.main.settings.get(listenBacklog));
  }

  private addWorker(): WorkerProcess {
    const { main } = this.config;
    const logError = (message: string): void => this.log(main, 'core', 'error', message);
    const worker = new WorkerProcess(this.setup, this.sockets.descriptor, logError);
    void worker.ready.then(() => new Watchdog(worker, this.config, () => this.state === 'retiring', logError));
    this.workers.add(worker);
    this.givePorts(worker).catch((error) => {
      logError(errorMessage(error));
      return worker.end();
    });
    worker.link.on(logTopic, (batches) => {
      for (const [target, text] of batches) this.logs.write(target, text);
    });
    for (const listener of this.listeners.worker) listener(worker.link);
    void worker.exited.then(async (how) => {
      this.workers.delete(worker);
      if (this.state !== 'serving') return;
      logError(`worker ${worker.pid} ${how}, and is replaced`);
      this.replaceWorker((await worker.ready) ? 0 : RESTART_AFTER_FAILED_START_MS);
    });
    return worker;
  }

  private replaceWorker(delayMs: number): void {
    setTimeout(() => {
      try {
        if (this.state === 'serving') this.addWorker();
      } catch (error) {
        this.log(this.config.main, 'core', 'error', `cannot start a worker: ${errorMessage(error)}`);
        this.replaceWorker(RESTART_AFTER_FAILED_START_MS);
      }
    }, delayMs);
  }
}
