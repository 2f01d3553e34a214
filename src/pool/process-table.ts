import type { Clock } from '../support/clock.ts';
import { ExitLog, isHealthyExit } from './exit-log.ts';
import type { ExitStatus, Fault } from './messages.ts';
import type { Limit, PooledProcess, PoolRules, ProcessClass, ProcessStarter } from './model.ts';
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
  private readonly settled = new WeakSet<PooledProcess>();
  private lastId = 0;

  constructor(
    private readonly starter: ProcessStarter,
    private readonly clock: Clock,
    private readonly pool: ProcessTableOwner,
  ) {}

  /** Throws when the program must not or cannot be started. */
  start(owner: ProcessClass): PooledProcess {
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
    const { socket, owner, id, holder } = process;
    const successor = this.startOn(socket, owner, id);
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
    process.served = served;
    process.fault = fault;
    this.takeBack(process);
    if (process.exit || process.retirement !== undefined) return;
    const { maxRequests } = process.owner.spec;
    if (fault !== undefined) this.retire(process, 'it failed a request', fault.isHung ? 'group' : 'application');
    else if (maxRequests.value > 0 && served >= maxRequests.value)
      this.retire(process, `it reached ${maxRequests.origin}`);
    else {
      process.idleSince = this.clock.now();
      process.owner.idle.push(process);
      this.retireIfExpired(process);
    }
  }

  takeBack(process: PooledProcess): void {
    process.holder?.leases.delete(process);
    process.holder = undefined;
    if (process.exit) this.free(process, process.exit);
    else this.pool.onChange();
  }

  retire(process: PooledProcess, reason: string, scope: KillScope = 'application'): void {
    if (process.retirement !== undefined) return;
    process.retirement = reason;
    removeFromIdle(process);
    process.running.terminate(this.pool.rules().killGraceMs, scope);
    this.pool.onChange();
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
    if (process.retirement !== undefined || process.exit || owner.group.usable <= minProcesses) return;
    if (holder) holder.send({ kind: 'reclaim', process: process.id });
    else this.retire(process, isAged ? `it outlived ${lifetime.origin}` : `it was idle for ${idleTimeout.origin}`);
  }

  private startOn(socket: ListeningSocket, owner: ProcessClass, id: number): PooledProcess {
    const now = this.clock.now();
    const running = this.starter.start(owner.spec, socket, (status) => this.noteExit(process, status));
    const unset = { holder: undefined, retirement: undefined, fault: undefined, exit: undefined };
    const process: PooledProcess = { id, owner, running, socket, startedAt: now, idleSince: now, served: 0, ...unset };
    owner.processes.add(process);
    this.alive.add(process);
    owner.group.score.noteStart(now, this.pool.rules().score);
    this.exits.starts++;
    const { log, serverName } = owner.spec;
    if (running.pid) log('info', `application ${owner.commandLine} (pid ${running.pid}) started for ${serverName}`);
    return process;
  }

  private noteExit(process: PooledProcess, status: ExitStatus): void {
    process.exit = status;
    removeFromIdle(process);
    // Only its worker knows whether a request was hit or waits for a successor, so the verdict waits for its word.
    if (process.holder) process.holder.send({ kind: 'exited', process: process.id, status });
    else this.free(process, status);
  }

  private free(process: PooledProcess, status: ExitStatus): void {
    process.socket.close();
    this.settle(process, status);
    this.remove(process);
    this.pool.onChange();
    this.pool.onPlaceFreed(process.owner);
  }

  private remove(process: PooledProcess): void {
    this.alive.delete(process);
    process.owner.processes.delete(process);
  }

  /** Scores and logs an exit, once. */
  settle(process: PooledProcess, status: ExitStatus): void {
    if (this.settled.has(process)) return;
    this.settled.add(process);
    const exit = { isHealthy: isHealthyExit(process, status), served: process.served };
    process.owner.group.score.noteExit(this.clock.now(), this.pool.rules().score, exit);
    this.exits.record(process, status);
  }
}

function removeFromIdle(process: PooledProcess): void {
  const at = process.owner.idle.indexOf(process);
  if (at >= 0) process.owner.idle.splice(at, 1);
}
