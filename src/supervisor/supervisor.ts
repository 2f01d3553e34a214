import type { ServerConfig } from '../config/server-config.ts';
import { gracefulShutdownTimeout, pidFilePath } from '../config/server-settings.ts';
import { formatProblem, isError, place } from '../config/source.ts';
import { errorLogTarget, type LogLevel, STANDARD_ERROR } from '../http/error-log.ts';
import type { Module } from '../modules/module.ts';
import { Broker } from '../pool/broker.ts';
import { RULES_BEFORE_ANY_CONFIG } from '../pool/model.ts';
import { Pool } from '../pool/pool.ts';
import { Spawner } from '../pool/system/spawner.ts';
import { FastCgiStarter } from '../pool/system/starter.ts';
import { systemClock } from '../support/clock.ts';
import { errorMessage } from '../support/errors.ts';
import { VERSION } from '../support/version.ts';
import { Generation, type Shared } from './generation.ts';
import { closeInheritedDescriptors } from './inherited-descriptors.ts';
import { describePorts, Listeners } from './listeners.ts';
import { PidFile, refuseIfRunning } from './pid-file.ts';
import { prepareRuntimeDirectory } from './runtime-directory.ts';

/** At a stop, from SIGTERM to SIGKILL at the most, whatever FcgidErrorScanInterval says. */
const LONGEST_STOP_GRACE_MS = 3000;

/** How a reload went. */
export interface Reload {
  /** When it began to read the config, in milliseconds since 1970. */
  startedAt: number;
  failure?: string;
}

export interface SupervisorOptions {
  /** Bounds a graceful stop, from when the ports close, for a config without a GracefulShutdownTimeout. */
  stopTimeoutSeconds?: number;
  onReloaded?: (reload: Reload) => void;
}

/** The main process. It owns the ports, logs, workers and applications, and never reads from a client. */
export class Supervisor {
  isStopping = false;
  private readonly listeners = new Listeners();
  private readonly generations = new Set<Generation>();
  private readonly shared: Shared;
  private readonly cleanUps: (() => void)[] = [];
  private current: Generation | undefined;
  private pidFile: PidFile | undefined;
  private generationCount = 0;
  /** Starts and reloads happen one after another. */
  private lastChange: Promise<unknown> = Promise.resolve();
  private isReloadQueued = false;
  private stopped: Promise<void> | undefined;

  constructor(
    private readonly firstConfig: ServerConfig,
    private readonly readConfig: () => ServerConfig,
    modules: readonly Module[],
    private readonly options: SupervisorOptions = {},
  ) {
    const spawner = new Spawner();
    this.shared = {
      modules,
      startedAt: Date.now(),
      spawner,
      broker: new Broker(new Pool(new FastCgiStarter(spawner), systemClock, RULES_BEFORE_ANY_CONFIG)),
      allWorkers: () =>
        [...this.generations].flatMap(({ workers, generation }) =>
          [...workers].map(({ pid, link }) => ({ pid, link, generation })),
        ),
      logLate: (text) => this.current?.logs.write(this.current.config.main.settings.get(errorLogTarget), text),
    };
  }

  /** Rejects, with the reason for the administrator, when the server cannot start. Call `stop` then. */
  start(): Promise<void> {
    closeInheritedDescriptors(this.firstConfig);
    const started = this.adopt(this.firstConfig, 'serving');
    this.lastChange = started.catch(() => {});
    return started;
  }

  /** Signals that come during a reload add up to one more. */
  reload(): void {
    if (this.isReloadQueued) return;
    this.isReloadQueued = true;
    this.lastChange = this.lastChange.then(async () => {
      this.isReloadQueued = false;
      if (this.isStopping || !this.current) return;
      for (const { logs } of this.generations) logs.reopen();
      const reload: Reload = { startedAt: Date.now() };
      try {
        await this.adopt(this.readCheckedConfig(), 'reloaded, and serving');
      } catch (error) {
        reload.failure = errorMessage(error);
        if (!this.isStopping)
          this.log('error', `the reload failed, so the old config keeps serving: ${reload.failure}`);
      }
      try {
        this.options.onReloaded?.(reload);
      } catch (error) {
        this.log('error', `cannot report on the reload: ${errorMessage(error)}`);
      }
    });
  }

  /** Stops accepting, lets every request finish, and then stops. */
  async stopGracefully(): Promise<void> {
    if (!this.isStopping) {
      this.isStopping = true;
      await this.lastChange;
      this.log('notice', 'stopping once the running requests are done');
      await this.current?.announceStop();
      await this.current?.drain('stopping');
      this.listeners.keepOnly(undefined);
      this.boundStop();
    }
    await Promise.all([...this.generations].map((generation) => generation.workersGone()));
    await this.stop();
  }

  /** Leaves no process, socket or pid file behind. */
  stop(): Promise<void> {
    this.isStopping = true;
    this.stopped ??= this.tearDown();
    return this.stopped;
  }

  log(level: LogLevel, message: string): void {
    this.current?.log(this.current.config.main, 'core', level, message);
  }

  private boundStop(): void {
    const seconds = this.options.stopTimeoutSeconds;
    if (seconds === undefined || this.current?.config.main.settings.get(gracefulShutdownTimeout)) return;
    setTimeout(() => {
      if (!this.stopped) this.log('warn', `requests that are still running after --stop-timeout ${seconds} are ended`);
      void this.stop();
    }, seconds * 1000).unref();
  }

  private readCheckedConfig(): ServerConfig {
    const config = this.readConfig();
    const errors = config.problems.filter(isError);
    for (const problem of errors) this.log('error', formatProblem(problem).replace(/\n */g, ' | '));
    if (errors.length > 0) throw new Error(`it has ${errors.length} error${errors.length > 1 ? 's' : ''}`);
    return config;
  }

  /** The old workers stop accepting only once the new ones serve, so a port that stays is never unserved. */
  private async adopt(config: ServerConfig, doing: string): Promise<void> {
    const previous = this.current;
    const pidPath = pidFilePath(config);
    const needsPidFile = pidPath !== this.pidFile?.path;
    let next: Generation | undefined;
    let pidFile = this.pidFile;
    try {
      if (needsPidFile) refuseIfRunning(pidPath);
      this.listeners.open(config);
      this.cleanUps.push(prepareRuntimeDirectory(config));
      next = new Generation(config, this.generationCount++, this.shared);
      this.generations.add(next);
      if (needsPidFile) pidFile = new PidFile(pidPath);
      await next.start();
      await this.movePorts(config);
      await next.acceptOn(this.listeners.of(config));
      this.refuseIfStopped();
    } catch (error) {
      if (pidFile !== this.pidFile) pidFile?.remove();
      this.listeners.keepOnly(previous?.config);
      if (next) await next.stop().then(() => this.dispose(next));
      if (previous && !this.stopped)
        await this.restorePorts(previous).catch((also) => this.log('crit', errorMessage(also)));
      throw error;
    }
    if (pidFile !== this.pidFile) this.pidFile?.remove();
    this.pidFile = pidFile;
    this.current = next;
    const drained = previous?.drain('replaced');
    next.activate();
    await drained;
    this.listeners.keepOnly(config);
    void previous?.workersGone().then(() => this.dispose(previous));
    this.announce(config, doing);
  }

  /** From `*` to one address of a port, or back. The kernel never has both, so for some milliseconds it has neither. */
  private async movePorts(config: ServerConfig): Promise<void> {
    const inTheWay = this.listeners.inTheWayOf(config);
    if (inTheWay.length === 0) return;
    // A stalled worker of an earlier config may hold it still, and then the port could not even be had back.
    await Promise.all([...this.generations].map((generation) => generation.giveUp(inTheWay)));
    this.refuseIfStopped();
    this.listeners.close(inTheWay);
    this.listeners.open(config);
  }

  private async restorePorts(previous: Generation): Promise<void> {
    try {
      this.listeners.open(previous.config);
    } finally {
      await previous.acceptOn(this.listeners.of(previous.config));
    }
  }

  private refuseIfStopped(): void {
    if (this.stopped) throw new Error('the server was stopped while it was starting');
  }

  private announce(config: ServerConfig, doing: string): void {
    // At the start they have gone to standard error already.
    const isRepeat = config === this.firstConfig && config.main.settings.get(errorLogTarget) === STANDARD_ERROR;
    for (const { source, message } of isRepeat ? [] : config.problems) this.log('warn', `${place(source)}: ${message}`);
    this.log('notice', `fcgidd ${VERSION} is ${doing} ${config.snapshot.file} on ${describePorts(config)}`);
  }

  private async dispose(generation: Generation | undefined): Promise<void> {
    if (generation && this.generations.delete(generation)) await generation.close();
  }

  private async tearDown(): Promise<void> {
    const { broker, spawner } = this.shared;
    const graceMs = Math.min(LONGEST_STOP_GRACE_MS, broker.pool.rules.killGraceMs);
    broker.pool.rules = { ...broker.pool.rules, killGraceMs: graceMs };
    this.listeners.keepOnly(undefined);
    const workersStopped = [...this.generations].map((generation) => generation.stop());
    await Promise.all([broker.pool.shutDown(), ...workersStopped, this.lastChange]);
    await spawner.shutDown(graceMs);
    this.log('notice', 'fcgidd has stopped');
    this.current = undefined;
    await Promise.all([...this.generations].map((generation) => this.dispose(generation)));
    this.pidFile?.remove();
    for (const cleanUp of this.cleanUps) cleanUp();
  }
}
