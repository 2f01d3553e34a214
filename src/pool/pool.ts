import type { Clock, Timer } from '../support/clock.ts';
import { errorMessage } from '../support/errors.ts';
import { ExitLog, isHealthyExit } from './exit-log.ts';
import type { ExitStatus, WorkerMessage } from './messages.ts';
import {
  type ApplicationLauncher,
  type ClassSpec,
  type Limit,
  type PooledProcess,
  ProcessClass,
  Tenant,
} from './model.ts';
import { adoptOutlook, announceOutlooks, outlookFor, outranks, shedExcess } from './outlook.ts';
import type { ScoreRules } from './spawn-score.ts';

export interface PoolRules {
  maxProcesses: Limit;
  score: ScoreRules;
  /** From SIGTERM to SIGKILL. */
  killGraceMs: number;
}

/** Every timeout is noticed within this, which is sooner than any scan interval can ask for. */
const UPKEEP_MS = 250;
/** A worker that has not said by now whether its leases are idle is taken to be busy. */
const ANSWER_PATIENCE_MS = 500;
const PAUSE_AFTER_FAILED_LAUNCH_MS = 1000;

/** Decides which processes exist and which worker holds each. */
export class Pool {
  readonly classes = new Map<string, ProcessClass>();
  readonly exits = new ExitLog();
  /** Called whenever a process starts, exits or changes hands. */
  onChange: () => void = () => {};
  private readonly alive = new Set<PooledProcess>();
  /** Classes that would start a process but for the global limit. */
  private readonly starving = new Set<ProcessClass>();
  private readonly outdated = new Set<number>();
  private lastProcessId = 0;
  private wake: { at: number; timer: Timer } | undefined;
  private onEmpty: (() => void) | undefined;

  constructor(
    private readonly launcher: ApplicationLauncher,
    private readonly clock: Clock,
    public rules: PoolRules,
  ) {}

  join(spec: ClassSpec, tell: Tenant['tell']): Tenant {
    const owner = this.classes.get(spec.key) ?? new ProcessClass(spec);
    this.classes.set(spec.key, owner);
    const tenant = new Tenant(owner, spec, tell);
    owner.tenants.add(tenant);
    return tenant;
  }

  /** Nobody knows what the processes that it still held are in the middle of, so they are ended. */
  leave(tenant: Tenant): void {
    tenant.owner.tenants.delete(tenant);
    for (const process of tenant.held) {
      this.takeBack(process, tenant);
      if (!process.exit) this.retire(process, 'its worker is gone');
    }
    this.schedule(tenant.owner);
  }

  receive(tenant: Tenant, message: WorkerMessage): void {
    if (message.kind === 'demand') {
      if (message.heard !== tenant.told) return;
      tenant.demand = message.demand;
    } else {
      tenant.askedAt = undefined;
      if (message.kind === 'release') this.release(tenant, message);
    }
    this.schedule(tenant.owner);
  }

  /** After a reload: the old config's classes keep a process only for as long as a request needs it. */
  outdate(generation: number): void {
    this.outdated.add(generation);
    for (const owner of this.classes.values()) this.schedule(owner);
  }

  /** Ends every process, and starts no more. */
  shutDown(): Promise<void> {
    return new Promise((resolve) => {
      this.onEmpty = resolve;
      this.wake?.timer.cancel();
      for (const process of this.alive) {
        // One that is retiring already may have been given a longer grace.
        if (process.retirement !== undefined) process.running.terminate(this.rules.killGraceMs);
        this.retire(process, 'the server is stopping');
      }
      if (this.alive.size === 0) resolve();
    });
  }

  private release(tenant: Tenant, { process: id, served, fault }: WorkerMessage & { kind: 'release' }): void {
    const process = [...tenant.held].find((held) => held.id === id);
    if (!process) return;
    // The worker forgets its outlook with each release, so that one rival never gets all of its leases.
    tenant.outlook = { ...tenant.outlook, yieldAfter: null };
    process.served = served;
    process.fault = fault;
    this.takeBack(process, tenant);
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

  private takeBack(process: PooledProcess, tenant: Tenant): void {
    tenant.held.delete(process);
    process.holder = undefined;
    if (process.exit) this.settle(process, process.exit);
    this.onChange();
  }

  private schedule(owner: ProcessClass): void {
    if (this.onEmpty) return;
    const wasCrowded = this.starving.size > 0;
    const inOrder = [...new Set([...this.starving, owner])].sort(
      (one, other) => Math.sign(one.waitingSince - other.waitingSince) || 0,
    );
    for (const next of inOrder) this.serve(next);
    const starving = [...this.starving];
    const concerned = wasCrowded || starving.length > 0 ? this.classes.values() : [owner];
    for (const next of concerned) announceOutlooks(next, starving, this.clock.now());
    this.wakeWithin(UPKEEP_MS);
  }

  private serve(owner: ProcessClass): void {
    this.starving.delete(owner);
    for (let tenant = owner.firstInLine(); tenant; tenant = owner.firstInLine()) {
      const process =
        owner.idle.pop() ?? (this.needsAnother(owner, tenant.demand.isOverdue) ? this.grow(owner) : undefined);
      if (!process) break;
      this.grant(tenant, process);
    }
    if (this.outdated.has(owner.spec.generation))
      for (const process of [...owner.idle]) this.retire(process, 'the config was reloaded');
  }

  /** A pool grows when requests really wait: not at each overlap, nor while another worker may hold an idle process. */
  private needsAnother(owner: ProcessClass, isOverdue: boolean): boolean {
    if (owner.usable === 0) return true;
    const now = this.clock.now();
    announceOutlooks(owner, [...this.starving], now);
    const awaitsAnswer = ({ askedAt, held }: Tenant): boolean =>
      held.size > 0 && askedAt !== undefined && now - askedAt < ANSWER_PATIENCE_MS;
    return isOverdue && ![...owner.tenants].some(awaitsAnswer);
  }

  private grow(owner: ProcessClass): PooledProcess | undefined {
    const delay = owner.score.delay(this.clock.now(), this.rules.score);
    if (owner.processes.size < owner.spec.maxProcesses.value) {
      if (delay > 0) this.wakeWithin(delay);
      else if (this.alive.size < this.rules.maxProcesses.value) return this.start(owner);
      else this.makeRoomFor(owner);
    }
    shedExcess(owner);
    return undefined;
  }

  private makeRoomFor(needy: ProcessClass): void {
    this.starving.add(needy);
    const processes = [...this.alive];
    if (processes.filter((process) => process.retirement !== undefined).length >= this.starving.size) return;
    const canSpare = (donor: ProcessClass): boolean =>
      !donor.firstInLine() || (outranks(needy, donor) && needy.waitingSince <= donor.waitingSince);
    const [longestIdle] = [...this.classes.values()]
      .flatMap((donor) => (canSpare(donor) ? donor.idle : []))
      .sort((one, other) => one.idleSince - other.idleSince);
    if (longestIdle)
      this.retire(longestIdle, `${needy.commandLine} needed its place under ${this.rules.maxProcesses.origin}`);
  }

  private start(owner: ProcessClass): PooledProcess | undefined {
    const now = this.clock.now();
    try {
      const running = this.launcher.launch(owner.firstInLine()?.spec ?? owner.spec, (status) =>
        this.noteExit(process, status),
      );
      const id = ++this.lastProcessId;
      const unset = { holder: undefined, retirement: undefined, fault: undefined, exit: undefined };
      const process: PooledProcess = { id, owner, running, startedAt: now, idleSince: now, served: 0, ...unset };
      owner.processes.add(process);
      this.alive.add(process);
      owner.score.noteStart(now, this.rules.score);
      this.exits.starts++;
      if (running.pid)
        owner.spec.log(
          'info',
          `application ${owner.commandLine} (pid ${running.pid}) started for ${owner.spec.serverName}`,
        );
      return process;
    } catch (error) {
      this.refuseStart(owner, `it cannot be started: ${errorMessage(error)}`);
      return undefined;
    }
  }

  private refuseStart(owner: ProcessClass, reason: string): void {
    if (owner.usable > 0) {
      owner.score.pause(this.clock.now(), PAUSE_AFTER_FAILED_LAUNCH_MS);
      owner.spec.log('warn', `application ${owner.commandLine} needs another process, but ${reason}`);
      return;
    }
    for (const tenant of owner.tenants) {
      if (!tenant.demand) continue;
      tenant.demand = null;
      tenant.told++;
      tenant.tell({ kind: 'shed', keep: 0, cause: 'cannot-start', reason });
    }
  }

  private grant(tenant: Tenant, process: PooledProcess): void {
    // The worker says anew what it needs when the grant arrives.
    tenant.demand = null;
    tenant.told++;
    tenant.held.add(process);
    process.holder = tenant;
    const outlook = outlookFor(tenant, [...this.starving]);
    adoptOutlook(tenant, outlook, this.clock.now());
    const { id, running, served, owner } = process;
    const { pid, socketName } = running;
    tenant.tell({
      kind: 'grant',
      process: id,
      pid,
      socketName,
      served,
      maxRequests: owner.spec.maxRequests.value,
      outlook,
    });
    this.onChange();
  }

  private retire(process: PooledProcess, reason: string): void {
    if (process.retirement !== undefined) return;
    process.retirement = reason;
    this.removeFromIdle(process);
    process.running.terminate(this.rules.killGraceMs);
    this.onChange();
  }

  private removeFromIdle(process: PooledProcess): void {
    const at = process.owner.idle.indexOf(process);
    if (at >= 0) process.owner.idle.splice(at, 1);
  }

  private noteExit(process: PooledProcess, status: ExitStatus): void {
    process.exit = status;
    this.alive.delete(process);
    process.owner.processes.delete(process);
    this.removeFromIdle(process);
    // Only its worker knows whether a request was hit, so the verdict waits for the release.
    if (process.holder) process.holder.tell({ kind: 'exited', process: process.id, status });
    else this.settle(process, status);
    this.onChange();
    if (this.alive.size === 0) this.onEmpty?.();
    this.schedule(process.owner);
  }

  private settle(process: PooledProcess, status: ExitStatus): void {
    const isHealthy = isHealthyExit(process, status);
    process.owner.score.noteExit(this.clock.now(), this.rules.score, { isHealthy, served: process.served });
    this.exits.record(process, status);
  }

  private retireIfExpired(process: PooledProcess): void {
    const { spec, usable } = process.owner;
    if (process.retirement !== undefined || usable <= spec.minProcesses) return;
    const now = this.clock.now();
    const isPast = (since: number, limit: Limit): boolean => limit.value > 0 && now - since >= limit.value * 1000;
    if (isPast(process.startedAt, spec.lifetime)) {
      if (process.holder) process.holder.tell({ kind: 'reclaim', process: process.id });
      else this.retire(process, `it outlived ${spec.lifetime.origin}`);
    } else if (!process.holder && isPast(process.idleSince, spec.idleTimeout)) {
      this.retire(process, `it was idle for ${spec.idleTimeout.origin}`);
    }
  }

  private wakeWithin(milliseconds: number): void {
    const at = this.clock.now() + milliseconds;
    if (this.classes.size === 0 || (this.wake && this.wake.at <= at)) return;
    this.wake?.timer.cancel();
    this.wake = { at, timer: this.clock.after(Math.ceil(milliseconds), () => this.upkeep()) };
  }

  private upkeep(): void {
    this.wake = undefined;
    for (const [key, owner] of this.classes) {
      for (const process of owner.processes) this.retireIfExpired(process);
      if (owner.firstInLine()) this.schedule(owner);
      else if (owner.tenants.size === 0 && owner.processes.size === 0) this.classes.delete(key);
    }
    this.wakeWithin(UPKEEP_MS);
  }
}
