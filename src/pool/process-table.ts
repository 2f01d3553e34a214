import type { Clock } from '../support/clock.ts';
import { ExitLog, isHealthyExit } from './exit-log.ts';
import type { ExitStatus, Fault } from './messages.ts';
import type { Limit, PooledProcess, PoolRules, ProcessClass, ProcessStarter } from './model.ts';
import { countPrograms, SharedProgram } from './shared-program.ts';
import type { KillScope } from './system/running-program.ts';
import type { ListeningSocket } from './system/socket-directory.ts';

export interface ProcessTableOwner {
  rules(): PoolRules;
  onChange(): void;
  onPlaceFreed(owner: ProcessClass): void;
}

/** The processes of all classes, each from its start until it has exited and no worker holds it. */
export class ProcessTable {
  readonly alive = new Set<PooledProcess>();
  readonly exits = new ExitLog();
  private readonly settled = new WeakSet<PooledProcess | SharedProgram>();
  private lastId = 0;

  constructor(
    private readonly starter: ProcessStarter,
    private readonly clock: Clock,
    private readonly pool: ProcessTableOwner,
  ) {}

  programWithRoom({ processes, group, spec }: ProcessClass): SharedProgram | undefined {
    const { concurrency = 1, spreadsRequests, maxProcesses } = spec;
    if (concurrency === 1) return undefined;
    const open = [...new Set([...processes].flatMap(({ shared }) => (shared?.isOpen ? shared : [])))];
    const withRoom = open.filter(({ slots }) => slots.size < concurrency);
    if (!spreadsRequests) return withRoom[0];
    if (open.length < maxProcesses.value && group.score.delay(this.clock.now(), this.pool.rules().score) === 0)
      return undefined;
    return withRoom.sort((one, other) => one.slots.size - other.slots.size)[0];
  }

  /** Gives a further slot of a running program if one has room. Throws when the program must not or cannot be started. */
  start(owner: ProcessClass): PooledProcess {
    const shared = this.programWithRoom(owner);
    if (shared) return this.add(owner, ++this.lastId, shared, shared);
    const socket = owner.spec.sockets.listen();
    try {
      return this.startOn(socket, owner, ++this.lastId);
    } catch (error) {
      socket.close();
      throw error;
    }
  }

  /** Starts a successor to a leased process that has exited, with its place, socket and lease. Throws like `start`. */
  restart(process: PooledProcess): PooledProcess {
    const { socket, owner, id, holder, shared } = process;
    const started = shared?.successor;
    if (started && !started.isOpen) throw new Error('its successor has ended too');
    const successor = started ? this.add(owner, id, started, started) : this.startOn(socket, owner, id);
    if (shared) shared.successor = successor.shared;
    this.remove(process);
    successor.holder = holder;
    process.holder = undefined;
    holder?.leases.delete(process);
    holder?.leases.add(successor);
    this.pool.onChange();
    return successor;
  }

  /** From a worker that is done with it: it becomes idle, unless it is past a limit or has failed. */
  release(process: PooledProcess, served: number, fault: Fault | undefined): void {
    this.noteServed(process, served);
    process.fault = fault;
    const { shared, owner } = process;
    if (shared?.exit) shared.fault ??= fault;
    this.takeBack(process);
    if (process.exit || process.retirement !== undefined) return;
    const { maxRequests } = owner.spec;
    if (shared && fault?.isHung) void this.endStuckChild(process, shared, fault);
    // A shared program outlives a child that has crashed.
    else if (!shared && fault !== undefined)
      this.retire(process, 'it failed a request', fault.isHung ? 'group' : 'application');
    else if (shared?.retirement !== undefined) this.retire(process, shared.retirement);
    else if (maxRequests.value > 0 && (shared ?? process).served >= maxRequests.value)
      this.retireProgram(process, `it reached ${maxRequests.origin}`);
    else {
      process.fault = undefined;
      process.idleSince = this.clock.now();
      owner.idle.push(process);
      this.retireIfExpired(process);
    }
  }

  noteServed(process: PooledProcess, served: number): void {
    if (process.shared) process.shared.served += served - process.served;
    process.served = served;
  }

  takeBack(process: PooledProcess): void {
    process.holder?.leases.delete(process);
    process.holder = undefined;
    if (process.exit) this.free(process, process.exit);
    else this.pool.onChange();
  }

  /** Of a shared program this ends one slot, and the program only with its last. */
  retire(process: PooledProcess, reason: string, scope: KillScope = 'application'): void {
    if (process.retirement !== undefined) return;
    process.retirement = reason;
    removeFromIdle(process);
    const { shared } = process;
    if (shared?.outlasts(process)) this.clock.after(0, () => this.dropSlot(process));
    else {
      if (shared) shared.retirement ??= reason;
      process.running.terminate(this.pool.rules().killGraceMs, shared?.scope === 'group' ? 'group' : scope);
    }
    this.pool.onChange();
  }

  /** A shared program gets no more requests, and ends once it has answered those in hand. */
  retireProgram(process: PooledProcess, reason: string): void {
    const { shared } = process;
    if (shared) shared.retirement ??= reason;
    for (const slot of shared ? [...shared.slots] : [process]) {
      if (slot.holder) slot.holder.send({ kind: 'reclaim', process: slot.id });
      else this.retire(slot, reason);
    }
  }

  retireAll(reason: string): void {
    for (const process of this.alive) {
      if (process.retirement === undefined) this.retire(process, reason, 'group');
      // It may have been given a longer grace than holds now.
      else process.running.terminate(this.pool.rules().killGraceMs, 'group');
    }
  }

  retireIfExpired(process: PooledProcess): void {
    const { owner, holder } = process;
    const { lifetime, idleTimeout, minProcesses } = owner.spec;
    const now = this.clock.now();
    const isPast = (since: number, limit: Limit): boolean => limit.value > 0 && now - since >= limit.value * 1000;
    const isAged = isPast(process.startedAt, lifetime);
    if (!isAged && (holder || !isPast(process.idleSince, idleTimeout))) return;
    if (process.retirement !== undefined || process.exit) return;
    const isSpareSlot = !holder && process.shared?.outlasts(process) && isPast(process.idleSince, idleTimeout);
    if (!isSpareSlot && usablePrograms(process) <= minProcesses) return;
    if (isAged) this.retireProgram(process, `it outlived ${lifetime.origin}`);
    else this.retire(process, `it was idle for ${idleTimeout.origin}`);
  }

  /** The slot keeps its place until the child is gone. Where no child can be singled out, the whole program retires. */
  private async endStuckChild(slot: PooledProcess, shared: SharedProgram, fault: Fault): Promise<void> {
    const { spec, commandLine } = slot.owner;
    const { connection } = fault;
    slot.retirement = 'its child is stuck';
    const child = connection && (await slot.running.endChildServing(connection, this.pool.rules().killGraceMs));
    if (child) spec.log('warn', `child ${child} of application ${commandLine} (pid ${slot.running.pid}) was ended`);
    if (slot.exit) return;
    slot.retirement = undefined;
    if (!child) {
      shared.fault ??= fault;
      shared.scope = 'group';
      this.retireProgram(slot, 'it failed a request');
    } else this.release(slot, slot.served, undefined);
    this.pool.onPlaceFreed(slot.owner);
  }

  private dropSlot(slot: PooledProcess): void {
    // The last one stays until the program has exited.
    if (slot.exit || slot.holder || slot.shared?.slots.size === 1) return;
    this.remove(slot);
    this.pool.onChange();
    this.pool.onPlaceFreed(slot.owner);
  }

  private add(
    owner: ProcessClass,
    id: number,
    { running, socket, startedAt }: Pick<PooledProcess, 'running' | 'socket' | 'startedAt'>,
    shared: SharedProgram | undefined,
  ): PooledProcess {
    const fresh = { holder: undefined, retirement: undefined, fault: undefined, exit: undefined, served: 0 };
    const process: PooledProcess = {
      id,
      owner,
      running,
      shared,
      socket,
      startedAt,
      idleSince: this.clock.now(),
      ...fresh,
    };
    shared?.slots.add(process);
    owner.processes.add(process);
    this.alive.add(process);
    return process;
  }

  private startOn(socket: ListeningSocket, owner: ProcessClass, id: number): PooledProcess {
    const now = this.clock.now();
    const running = this.starter.start(owner.spec, socket, (status) => {
      if (shared) shared.exit = status;
      const ended = shared ? [...shared.slots] : [process];
      // All of them first, since the place of one may be given away at once.
      for (const one of ended) removeFromIdle(one);
      for (const one of ended) this.noteExit(one, status);
    });
    const shared = (owner.spec.concurrency ?? 1) > 1 ? new SharedProgram(running, socket, now) : undefined;
    const process = this.add(owner, id, { running, socket, startedAt: now }, shared);
    owner.group.score.noteStart(now, this.pool.rules().score);
    this.exits.starts++;
    const { log, serverName } = owner.spec;
    if (running.pid) log('info', `application ${owner.commandLine} (pid ${running.pid}) started for ${serverName}`);
    return process;
  }

  private noteExit(process: PooledProcess, status: ExitStatus): void {
    process.exit = status;
    // Only its worker knows whether a request was hit or waits for a successor, so the verdict waits for its word.
    if (process.holder) process.holder.send({ kind: 'exited', process: process.id, status });
    else this.free(process, status);
  }

  private free(process: PooledProcess, status: ExitStatus): void {
    const { socket, shared, owner } = process;
    this.remove(process);
    if (!shared || ![...owner.processes].some((other) => other.socket === socket)) socket.close();
    if (!shared?.slots.size) this.settle(process, status);
    this.pool.onChange();
    this.pool.onPlaceFreed(process.owner);
  }

  private remove(process: PooledProcess): void {
    this.alive.delete(process);
    process.shared?.slots.delete(process);
    process.owner.processes.delete(process);
  }

  /** Scores and logs an exit, once. */
  settle(ended: PooledProcess, status: ExitStatus): void {
    const { shared } = ended;
    if (this.settled.has(shared ?? ended)) return;
    this.settled.add(shared ?? ended);
    const process = shared
      ? { ...ended, served: shared.served, fault: shared.fault, retirement: shared.retirement }
      : ended;
    const exit = { isHealthy: isHealthyExit(process, status), served: process.served };
    process.owner.group.score.noteExit(this.clock.now(), this.pool.rules().score, exit);
    this.exits.record(process, status);
  }
}

function usablePrograms({ owner, shared }: PooledProcess): number {
  if (!shared) return owner.group.usable;
  const all = [...owner.group.classes].flatMap((member) => [...member.processes]);
  return countPrograms(all.filter((process) => process.shared?.isOpen));
}

function removeFromIdle(process: PooledProcess): void {
  const at = process.owner.idle.indexOf(process);
  if (at >= 0) process.owner.idle.splice(at, 1);
}
