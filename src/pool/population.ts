import type { Clock } from '../support/clock.ts';
import { ExitLog, isHealthyExit } from './exit-log.ts';
import type { ExitStatus, Fault } from './messages.ts';
import type { ApplicationLauncher, Limit, PooledProcess, PoolRules, ProcessClass } from './model.ts';

export interface PopulationOwner {
  rules(): PoolRules;
  onChange(): void;
  onExit(owner: ProcessClass): void;
}

/** The processes of all classes, each from its start to its exit. */
export class Population {
  readonly alive = new Set<PooledProcess>();
  readonly exits = new ExitLog();
  private lastId = 0;

  constructor(
    private readonly launcher: ApplicationLauncher,
    private readonly clock: Clock,
    private readonly pool: PopulationOwner,
  ) {}

  /** Throws when the program must not or cannot be started. */
  start(owner: ProcessClass): PooledProcess {
    const now = this.clock.now();
    const spec = owner.firstInLine()?.spec ?? owner.spec;
    const running = this.launcher.launch(spec, (status) => this.noteExit(process, status));
    const unset = { holder: undefined, retirement: undefined, fault: undefined, exit: undefined };
    const id = ++this.lastId;
    const process: PooledProcess = { id, owner, running, startedAt: now, idleSince: now, served: 0, ...unset };
    owner.processes.add(process);
    this.alive.add(process);
    owner.score.noteStart(now, this.pool.rules().score);
    this.exits.starts++;
    const { log, serverName } = owner.spec;
    if (running.pid) log('info', `application ${owner.commandLine} (pid ${running.pid}) started for ${serverName}`);
    return process;
  }

  /** From a worker that is done with it: it becomes idle, unless it is past a limit or has failed. */
  release(process: PooledProcess, served: number, fault: Fault | undefined): void {
    process.served = served;
    process.fault = fault;
    this.takeBack(process);
    if (process.exit || process.retirement !== undefined) return;
    const { maxRequests } = process.owner.spec;
    if (fault !== undefined) this.retire(process, 'it failed a request');
    else if (maxRequests.value > 0 && served >= maxRequests.value)
      this.retire(process, `it reached ${maxRequests.origin}`);
    else {
      process.idleSince = this.clock.now();
      process.owner.idle.push(process);
      this.retireIfExpired(process);
    }
  }

  takeBack(process: PooledProcess): void {
    process.holder?.held.delete(process);
    process.holder = undefined;
    if (process.exit) this.settle(process, process.exit);
    this.pool.onChange();
  }

  retire(process: PooledProcess, reason: string): void {
    if (process.retirement !== undefined) return;
    process.retirement = reason;
    removeFromIdle(process);
    process.running.terminate(this.pool.rules().killGraceMs);
    this.pool.onChange();
  }

  retireAll(reason: string): void {
    for (const process of this.alive) {
      if (process.retirement === undefined) this.retire(process, reason);
      // It may have been given a longer grace than holds now.
      else process.running.terminate(this.pool.rules().killGraceMs);
    }
  }

  retireIfExpired(process: PooledProcess): void {
    const { owner, holder } = process;
    const { lifetime, idleTimeout, minProcesses } = owner.spec;
    const now = this.clock.now();
    const isPast = (since: number, limit: Limit): boolean => limit.value > 0 && now - since >= limit.value * 1000;
    const isAged = isPast(process.startedAt, lifetime);
    if (!isAged && (holder || !isPast(process.idleSince, idleTimeout))) return;
    if (process.retirement !== undefined || owner.usable <= minProcesses) return;
    if (holder) holder.tell({ kind: 'reclaim', process: process.id });
    else this.retire(process, isAged ? `it outlived ${lifetime.origin}` : `it was idle for ${idleTimeout.origin}`);
  }

  private noteExit(process: PooledProcess, status: ExitStatus): void {
    process.exit = status;
    this.alive.delete(process);
    process.owner.processes.delete(process);
    removeFromIdle(process);
    // Only its worker knows whether a request was hit, so the verdict waits for the release.
    if (process.holder) process.holder.tell({ kind: 'exited', process: process.id, status });
    else this.settle(process, status);
    this.pool.onChange();
    this.pool.onExit(process.owner);
  }

  private settle(process: PooledProcess, status: ExitStatus): void {
    const isHealthy = isHealthyExit(process, status);
    process.owner.score.noteExit(this.clock.now(), this.pool.rules().score, { isHealthy, served: process.served });
    this.exits.record(process, status);
  }
}

function removeFromIdle(process: PooledProcess): void {
  const at = process.owner.idle.indexOf(process);
  if (at >= 0) process.owner.idle.splice(at, 1);
}
