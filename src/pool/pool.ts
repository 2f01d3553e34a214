import { lowerCase } from '../support/bytes.ts';
import type { Clock, Timer } from '../support/clock.ts';
import { errorMessage } from '../support/errors.ts';
import { announceContention, contentionFor, recordContention, rejectExcess } from './contention.ts';
import type { ExitLog } from './exit-log.ts';
import type { WorkerMessage } from './messages.ts';
import {
  ClassSet,
  type ClassSpec,
  LimitGroup,
  maxPlaces,
  type PooledProcess,
  type PoolRules,
  ProcessClass,
  type ProcessStarter,
  WorkerQueue,
} from './model.ts';
import { ProcessTable } from './process-table.ts';
import { requestAllowance } from './shared-program.ts';
import { findDonation, type ReachedLimit } from './shares.ts';
import { describeLargestSite } from './shortage.ts';

/** Every timeout is noticed within this, which is sooner than any scan interval can ask for. */
const UPKEEP_MS = 250;
/** A worker that has not said by now whether its leases are idle is taken to be busy. */
const ANSWER_PATIENCE_MS = 500;
/** A class that waits for a place for longer than this goes through suexec's checks again. */
const CHECK_VALID_MS = 1000;
const PAUSE_AFTER_FAILED_START_MS = 1000;
/** The log hears of a full server once a request has waited this long for a place, and then once in each interval. */
const SHORTAGE = { worthLoggingMs: 500, intervalMs: 60_000 };

/** Decides when a class gets another process, and which worker holds each. */
export class Pool {
  readonly classes = new Map<string, ProcessClass>();
  readonly sites = new Map<string, ClassSet>();
  readonly exits: ExitLog;
  /** Called whenever a process starts, exits or changes hands. */
  onChange: () => void = () => {};
  private readonly table: ProcessTable;
  private readonly groups = new Map<string, LimitGroup>();
  private readonly starving = new Map<ProcessClass, ReachedLimit>();
  private shortageLoggedAt = Number.NEGATIVE_INFINITY;
  private readonly outdated = new Set<number>();
  private wake: { at: number; timer: Timer } | undefined;
  private onEmpty: (() => void) | undefined;

  constructor(
    private readonly starter: ProcessStarter,
    private readonly clock: Clock,
    public rules: PoolRules,
  ) {
    this.table = new ProcessTable(starter, clock, {
      rules: () => this.rules,
      onChange: () => this.onChange(),
      onPlaceFreed: (owner) => {
        if (this.table.alive.size === 0) this.onEmpty?.();
        this.schedule(owner);
      },
    });
    this.exits = this.table.exits;
  }

  get isFull(): boolean {
    return this.table.alive.size >= this.rules.maxProcesses.value;
  }

  join(spec: ClassSpec, send: WorkerQueue['send']): WorkerQueue {
    const owner = this.classes.get(spec.key) ?? this.addClass(spec);
    const queue = new WorkerQueue(owner, send);
    owner.queues.add(queue);
    return queue;
  }

  /** Nobody knows what the processes that it still held are in the middle of, so they are ended. */
  leave(queue: WorkerQueue): void {
    queue.owner.queues.delete(queue);
    for (const process of queue.leases) {
      this.table.takeBack(process);
      if (!process.exit) this.table.retireProgram(process, 'its worker is gone');
    }
    this.schedule(queue.owner);
  }

  receive(queue: WorkerQueue, message: WorkerMessage): void {
    if (message.kind === 'demand') {
      if (message.ack !== queue.sequence) return;
      queue.demand = message.demand;
      if (message.demand?.isOverdue) queue.owner.saturation.hadOverdueRequest = true;
    } else {
      if (message.kind !== 'restart') queue.askedAt = undefined;
      if (message.kind === 'release') this.release(queue, message);
      else if (message.kind === 'restart') this.restart(queue, message);
    }
    this.schedule(queue.owner);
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
      this.table.retireAll('the server is stopping');
      if (this.table.alive.size === 0) resolve();
    });
  }

  private release(queue: WorkerQueue, { process: id, served, fault }: WorkerMessage & { kind: 'release' }): void {
    const process = [...queue.leases].find((held) => held.id === id);
    if (!process) return;
    // The worker forgets its contention with each release, so that one other worker never gets all of its leases.
    queue.contention = { ...queue.contention, yieldAfter: null };
    this.table.release(process, served, fault);
  }

  private restart(queue: WorkerQueue, { process: id, served }: WorkerMessage & { kind: 'restart' }): void {
    const process = [...queue.leases].find((one) => one.id === id);
    if (!process?.exit) return;
    this.table.noteServed(process, served);
    this.table.settle(process, process.exit);
    const { owner } = process;
    const isWanted = (): boolean => process.holder === queue && !this.onEmpty;
    const answer = (pid: number): void => queue.send({ kind: 'restarted', process: id, pid });
    const fail = (error: unknown): void => {
      owner.spec.log('error', `application ${owner.commandLine} cannot be started again: ${errorMessage(error)}`);
      answer(0);
    };
    const attempt = (isChecked = !owner.spec.program.isSuexec): void => {
      if (!isWanted()) return;
      const delay = process.shared?.successor ? 0 : owner.group.score.delay(this.clock.now(), this.rules.score);
      if (delay > 0) this.clock.after(Math.min(UPKEEP_MS, Math.ceil(delay)), () => attempt());
      else if (!isChecked) this.starter.check(owner.spec).then(() => attempt(true), fail);
      else {
        try {
          answer(this.table.restart(process).running.pid);
        } catch (error) {
          fail(error);
        }
      }
    };
    attempt();
  }

  private addClass(spec: ClassSpec): ProcessClass {
    const name = lowerCase(spec.serverName);
    const group = this.groups.get(spec.groupKey) ?? new LimitGroup(spec.groupKey);
    const site = this.sites.get(name) ?? new ClassSet(name);
    const owner = new ProcessClass(spec, group, site);
    for (const set of [group, site]) set.classes.add(owner);
    this.groups.set(group.key, group);
    this.sites.set(site.key, site);
    this.classes.set(spec.key, owner);
    return owner;
  }

  private removeClass(owner: ProcessClass): void {
    const { spec, group, site } = owner;
    for (const set of [group, site]) set.classes.delete(owner);
    if (group.classes.size === 0) this.groups.delete(group.key);
    if (site.classes.size === 0) this.sites.delete(site.key);
    this.classes.delete(spec.key);
  }

  private schedule(owner: ProcessClass): void {
    if (this.onEmpty) return;
    const wasFull = this.starving.size > 0;
    // A place that has come free goes to the site that has the fewest.
    const inOrder = [...new Set([...this.starving.keys(), owner])].sort(
      (one, other) => one.site.usable - other.site.usable || Math.sign(one.waitingSince - other.waitingSince) || 0,
    );
    for (const next of inOrder) this.serve(next);
    const concerned = wasFull || this.starving.size > 0 ? this.classes.values() : [owner];
    for (const next of concerned) announceContention(next, this.starving, this.clock.now());
    this.wakeWithin(UPKEEP_MS);
  }

  private serve(owner: ProcessClass): void {
    this.starving.delete(owner);
    for (let queue = owner.longestWaiting(); queue; queue = owner.longestWaiting()) {
      const process =
        owner.idle.pop() ?? (this.needsAnother(owner, queue.demand.isOverdue) ? this.grow(owner) : undefined);
      if (!process) break;
      this.grant(queue, process);
    }
    if (this.outdated.has(owner.spec.generation))
      for (const process of [...owner.idle]) this.table.retire(process, 'the config was reloaded');
  }

  /** A pool grows when requests really wait: not at each overlap, nor while another worker may hold an idle process. */
  private needsAnother(owner: ProcessClass, isOverdue: boolean): boolean {
    if (owner.usable === 0) return true;
    const now = this.clock.now();
    announceContention(owner, this.starving, now);
    const awaitsAnswer = ({ askedAt, leases }: WorkerQueue): boolean =>
      leases.size > 0 && askedAt !== undefined && now - askedAt < ANSWER_PATIENCE_MS;
    return isOverdue && ![...owner.queues].some(awaitsAnswer);
  }

  private grow(owner: ProcessClass): PooledProcess | undefined {
    const { group, spec } = owner;
    // A further slot starts nothing, so the score does not hold it back.
    const isSlot = this.table.programWithRoom(owner) !== undefined;
    const delay = isSlot ? 0 : group.score.delay(this.clock.now(), this.rules.score);
    if (owner.processes.size < maxPlaces(spec)) {
      if (delay > 0) this.wakeWithin(delay);
      // Before it gets a place, which would otherwise go to another class meanwhile, or be held by a mount that hangs.
      else if (!isSlot && this.needsCheck(owner)) this.check(owner);
      else if (group.places >= maxPlaces(spec)) this.makeRoomFor(owner, 'group');
      else if (this.isFull) this.makeRoomFor(owner, 'server');
      else return this.start(owner);
    }
    rejectExcess(owner);
    return undefined;
  }

  private needsCheck({ spec, checked }: ProcessClass): boolean {
    return spec.program.isSuexec && (typeof checked !== 'number' || this.clock.now() - checked > CHECK_VALID_MS);
  }

  private check(owner: ProcessClass): void {
    if (owner.checked === 'pending') return;
    owner.checked = 'pending';
    this.starter.check(owner.spec).then(
      () => {
        owner.checked = this.clock.now();
        this.schedule(owner);
      },
      (error) => {
        owner.checked = undefined;
        this.refuseStart(owner, error);
      },
    );
  }

  private makeRoomFor(needy: ProcessClass, limit: ReachedLimit): void {
    this.starving.set(needy, limit);
    const competes = (other: ProcessClass): boolean => limit === 'server' || other.group === needy.group;
    const leaving = [...this.table.alive].filter(
      ({ owner, retirement }) => retirement !== undefined && competes(owner),
    );
    // Each place that is about to come free is taken by a class that is served before this one.
    const ahead = [...this.starving.keys()].filter(
      (other) => competes(other) && other.site.usable <= needy.site.usable,
    );
    if (leaving.length >= ahead.length) return;
    const donation = findDonation(needy, limit, this.classes.values(), this.clock.now());
    const { origin } = limit === 'server' ? this.rules.maxProcesses : needy.spec.maxProcesses;
    if (donation) this.table.retire(donation, `${needy.commandLine} needed its place under ${origin}`);
    else if (limit === 'server') this.logShortage(needy);
  }

  private logShortage({ waitingSince, spec }: ProcessClass): void {
    const now = this.clock.now();
    if (now - waitingSince < SHORTAGE.worthLoggingMs || now - this.shortageLoggedAt < SHORTAGE.intervalMs) return;
    this.shortageLoggedAt = now;
    this.rules.warn(`requests for ${spec.serverName} wait for a process: ${describeLargestSite(this)}`);
  }

  private start(owner: ProcessClass): PooledProcess | undefined {
    if (owner.checked !== 'pending') owner.checked = undefined;
    try {
      return this.table.start(owner);
    } catch (error) {
      this.refuseStart(owner, error);
      return undefined;
    }
  }

  private refuseStart(owner: ProcessClass, error: unknown): void {
    const reason = `it cannot be started: ${errorMessage(error)}`;
    if (owner.usable > 0) {
      owner.group.score.pause(this.clock.now(), PAUSE_AFTER_FAILED_START_MS);
      owner.spec.log('warn', `application ${owner.commandLine} needs another process, but ${reason}`);
      return;
    }
    for (const queue of owner.queues) if (queue.demand) queue.reject(0, 'cannot-start', reason);
  }

  private grant(queue: WorkerQueue, process: PooledProcess): void {
    // The worker says anew what it needs when the grant arrives.
    queue.demand = null;
    queue.sequence++;
    queue.leases.add(process);
    process.holder = queue;
    const contention = contentionFor(queue, this.starving);
    recordContention(queue, contention, this.clock.now());
    const { id, running, socket, served, shared } = process;
    queue.send({
      kind: 'grant',
      process: id,
      pid: running.pid,
      socketName: socket.name,
      served,
      maxRequests: requestAllowance(process),
      isShared: shared !== undefined,
      hasServed: (shared ?? process).served > 0,
      contention,
    });
    this.onChange();
  }

  private wakeWithin(milliseconds: number): void {
    const at = this.clock.now() + milliseconds;
    if (this.classes.size === 0 || (this.wake && this.wake.at <= at)) return;
    this.wake?.timer.cancel();
    this.wake = { at, timer: this.clock.after(Math.ceil(milliseconds), () => this.upkeep()) };
  }

  private reclaimSurplus(owner: ProcessClass): void {
    // The kernel's figures for a shared program say nothing of its children and threads.
    const leased = [...owner.processes].filter((process) => process.holder && !process.shared);
    const needless = owner.saturation.review(leased, this.clock.now(), this.rules.cores);
    announceContention(owner, this.starving, this.clock.now());
    for (const { id, holder } of needless) holder?.send({ kind: 'reclaim', process: id });
  }

  private upkeep(): void {
    this.wake = undefined;
    for (const owner of this.classes.values()) {
      for (const process of owner.processes) this.table.retireIfExpired(process);
      this.reclaimSurplus(owner);
      if (owner.longestWaiting()) this.schedule(owner);
      else if (owner.queues.size === 0 && owner.processes.size === 0) this.removeClass(owner);
    }
    this.wakeWithin(UPKEEP_MS);
  }
}
