import type { Clock, Timer } from '../support/clock.ts';
import { errorMessage } from '../support/errors.ts';
import type { ExitLog } from './exit-log.ts';
import type { WorkerMessage } from './messages.ts';
import {
  type ApplicationLauncher,
  type ClassSpec,
  type PooledProcess,
  type PoolRules,
  ProcessClass,
  Tenant,
} from './model.ts';
import { adoptOutlook, announceOutlooks, outlookFor, outranks, shedExcess } from './outlook.ts';
import { Population } from './population.ts';

/** Every timeout is noticed within this, which is sooner than any scan interval can ask for. */
const UPKEEP_MS = 250;
/** A worker that has not said by now whether its leases are idle is taken to be busy. */
const ANSWER_PATIENCE_MS = 500;
const PAUSE_AFTER_FAILED_LAUNCH_MS = 1000;

/** Decides when a class gets another process, and which worker holds each. */
export class Pool {
  readonly classes = new Map<string, ProcessClass>();
  readonly exits: ExitLog;
  /** Called whenever a process starts, exits or changes hands. */
  onChange: () => void = () => {};
  private readonly population: Population;
  /** Classes that would start a process but for the global limit. */
  private readonly starving = new Set<ProcessClass>();
  private readonly outdated = new Set<number>();
  private wake: { at: number; timer: Timer } | undefined;
  private onEmpty: (() => void) | undefined;

  constructor(
    launcher: ApplicationLauncher,
    private readonly clock: Clock,
    public rules: PoolRules,
  ) {
    this.population = new Population(launcher, clock, {
      rules: () => this.rules,
      onChange: () => this.onChange(),
      onExit: (owner) => {
        if (this.population.alive.size === 0) this.onEmpty?.();
        this.schedule(owner);
      },
    });
    this.exits = this.population.exits;
  }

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
      this.population.takeBack(process);
      if (!process.exit) this.population.retire(process, 'its worker is gone');
    }
    this.schedule(tenant.owner);
  }

  receive(tenant: Tenant, message: WorkerMessage): void {
    if (message.kind === 'demand') {
      if (message.heard !== tenant.told) return;
      tenant.demand = message.demand;
      if (message.demand?.isOverdue) tenant.owner.crowding.wasPressed = true;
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
      this.population.retireAll('the server is stopping');
      if (this.population.alive.size === 0) resolve();
    });
  }

  private release(tenant: Tenant, { process: id, served, fault }: WorkerMessage & { kind: 'release' }): void {
    const process = [...tenant.held].find((held) => held.id === id);
    if (!process) return;
    // The worker forgets its outlook with each release, so that one rival never gets all of its leases.
    tenant.outlook = { ...tenant.outlook, yieldAfter: null };
    this.population.release(process, served, fault);
  }

  private schedule(owner: ProcessClass): void {
    if (this.onEmpty) return;
    const wasFull = this.starving.size > 0;
    const inOrder = [...new Set([...this.starving, owner])].sort(
      (one, other) => Math.sign(one.waitingSince - other.waitingSince) || 0,
    );
    for (const next of inOrder) this.serve(next);
    const starving = [...this.starving];
    const concerned = wasFull || starving.length > 0 ? this.classes.values() : [owner];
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
      for (const process of [...owner.idle]) this.population.retire(process, 'the config was reloaded');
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
      else if (this.population.alive.size < this.rules.maxProcesses.value) return this.start(owner);
      else this.makeRoomFor(owner);
    }
    shedExcess(owner);
    return undefined;
  }

  private makeRoomFor(needy: ProcessClass): void {
    this.starving.add(needy);
    const processes = [...this.population.alive];
    if (processes.filter((process) => process.retirement !== undefined).length >= this.starving.size) return;
    const canSpare = (donor: ProcessClass): boolean =>
      !donor.firstInLine() || (outranks(needy, donor) && needy.waitingSince <= donor.waitingSince);
    const [longestIdle] = [...this.classes.values()]
      .flatMap((donor) => (canSpare(donor) ? donor.idle : []))
      .sort((one, other) => one.idleSince - other.idleSince);
    if (longestIdle)
      this.population.retire(
        longestIdle,
        `${needy.commandLine} needed its place under ${this.rules.maxProcesses.origin}`,
      );
  }

  private start(owner: ProcessClass): PooledProcess | undefined {
    try {
      return this.population.start(owner);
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
    for (const tenant of owner.tenants) if (tenant.demand) tenant.shed(0, 'cannot-start', reason);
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

  private wakeWithin(milliseconds: number): void {
    const at = this.clock.now() + milliseconds;
    if (this.classes.size === 0 || (this.wake && this.wake.at <= at)) return;
    this.wake?.timer.cancel();
    this.wake = { at, timer: this.clock.after(Math.ceil(milliseconds), () => this.upkeep()) };
  }

  private thinOut(owner: ProcessClass): void {
    const leased = [...owner.processes].filter((process) => process.holder);
    const needless = owner.crowding.review(leased, this.clock.now(), this.rules.cores);
    announceOutlooks(owner, [...this.starving], this.clock.now());
    for (const { id, holder } of needless) holder?.tell({ kind: 'reclaim', process: id });
  }

  private upkeep(): void {
    this.wake = undefined;
    for (const [key, owner] of this.classes) {
      for (const process of owner.processes) this.population.retireIfExpired(process);
      this.thinOut(owner);
      if (owner.firstInLine()) this.schedule(owner);
      else if (owner.tenants.size === 0 && owner.processes.size === 0) this.classes.delete(key);
    }
    this.wakeWithin(UPKEEP_MS);
  }
}
