import type { Clock, Timer } from '../support/clock.ts';
import { Lease } from './lease.ts';
import {
  type Contention,
  type Demand,
  type Fault,
  type LeaseReport,
  NO_CONTENTION,
  type PoolMessage,
  type RejectCause,
  type WorkerMessage,
} from './messages.ts';

export type Refusal = 'timeout' | RejectCause;

export interface Waiter {
  /** When it first joined the queue. A request that is sent again keeps its place. */
  readonly since: number;
  readonly deadline: number;
  describeRequest(): string;
  /** The lease must come back through `free` or `discard`. */
  start(lease: Lease): void;
  refuse(cause: Refusal, reason: string): void;
}

/** A request that has waited this long is worth another process. */
const OVERDUE_MS = 15;
/** With every core busy, another process only keeps a request from waiting behind slow ones: when the queue stands. */
const CPU_BOUND = { overdueMs: 150, standstillMs: 30, tickMs: 25 };
const TICK_MS = 10;
/** An idle lease is kept this long, so that a steady stream of requests costs no messages. */
const LINGER_MS = 100;

/**
 * A process that has ended its request is expected back within `expectedMs`, and no other is started for that long.
 * One that stays away is used all the same once a request has waited `lastResortMs`, since no other could be had.
 */
const FINISHING = { expectedMs: 150, lastResortMs: 1000 };

interface Finishing {
  since: number;
  deadline: number;
  stopWatching(): void;
}

/** One worker's leases on one class, and the requests that wait for them, first come first served. */
export class LeaseQueue {
  private readonly waiters: Waiter[] = [];
  private readonly leases = new Map<number, Lease>();
  private readonly idle: Lease[] = [];
  private readonly finishing = new Map<Lease, Finishing>();
  /** The pool has asked for an idle lease, and waits to hear that there is none. */
  private owesAnswer = false;
  private contention: Contention = NO_CONTENTION;
  private reported: Demand | null = null;
  private ack = 0;
  private freedAt = 0;
  private timer: { isSoon: boolean; handle: Timer } | undefined;
  private isDispatching = false;

  constructor(
    private readonly clock: Clock,
    private readonly send: (message: WorkerMessage) => void,
  ) {}

  get isUnused(): boolean {
    return this.waiters.length === 0 && this.leases.size === 0;
  }

  enqueue(waiter: Waiter): void {
    const { waiters } = this;
    let at = waiters.length;
    while (at > 0 && (waiters[at - 1] as Waiter).since > waiter.since) at--;
    if (at === waiters.length) waiters.push(waiter);
    else waiters.splice(at, 0, waiter);
    this.dispatch();
    if (waiters.length > 0 && !this.reported) this.reportIfUrgent();
  }

  cancel(waiter: Waiter): void {
    const at = this.waiters.indexOf(waiter);
    if (at < 0) return;
    this.waiters.splice(at, 1);
    if (this.waiters.length === 0) this.report();
  }

  /** The process is ready for another request. */
  free(lease: Lease): void {
    lease.user = undefined;
    lease.onExit = undefined;
    this.finishing.get(lease)?.stopWatching();
    this.finishing.delete(lease);
    if (this.isCpuBound) this.freedAt = this.clock.now();
    if (lease.isSpent) this.discard(lease, undefined);
    else {
      lease.idleSince = 0;
      this.idle.push(lease);
      this.dispatch();
    }
  }

  /** The process has ended its request, and may still be at work. The caller watches it, and calls `free`. */
  holdWhileFinishing(lease: Lease, longestMs: number, stopWatching: () => void): void {
    const since = this.clock.now();
    this.finishing.set(lease, { since, deadline: since + longestMs, stopWatching });
    this.keepTicking();
  }

  /** Asks for a successor to a process that has exited. At `lease.onRestart`, `lease.exit` is clear if there is one. */
  restart(lease: Lease): void {
    this.send({ kind: 'restart', process: lease.process, served: lease.served });
  }

  /** Gives the process back to the pool, which ends it if there is a fault. */
  discard(lease: Lease, fault: Fault | undefined): void {
    if (!this.leases.delete(lease.process)) return;
    lease.attachment?.close();
    this.contention = { ...this.contention, yieldAfter: null };
    // The pool must know of any need here before it decides who gets the process.
    this.report(true);
    this.send({ kind: 'release', process: lease.process, served: lease.served, fault });
  }

  receive(message: PoolMessage): void {
    if (message.kind === 'grant' || message.kind === 'reject') {
      this.ack++;
      this.reported = null;
    }
    if (message.kind === 'reject') {
      for (const waiter of this.waiters.splice(message.keep)) waiter.refuse(message.cause, message.reason);
      this.report(true);
    } else if (message.kind === 'grant' || message.kind === 'contention') this.receiveContention(message);
    else this.receiveNews(message);
  }

  describe(): { waiting: number; leases: LeaseReport[] } {
    const leases = [...this.leases.values()].map(({ process, served, user }) => ({
      process,
      served,
      activity: user?.describeRequest(),
    }));
    return { waiting: this.waiters.length, leases };
  }

  private receiveContention(message: PoolMessage & { kind: 'grant' | 'contention' }): void {
    const isAsked = this.contention.yieldAfter === null && message.contention.yieldAfter !== null;
    this.contention = message.contention;
    if (message.kind === 'grant') {
      const lease = new Lease(message);
      this.leases.set(lease.process, lease);
      const waiter = this.waiters.shift();
      if (waiter) this.start(waiter, lease);
      else this.idle.push(lease);
    }
    this.dispatch();
    if (message.kind === 'grant' || this.contention.hasSpare) this.report(true);
    this.owesAnswer ||= isAsked;
    this.answer();
  }

  private answer(): void {
    if (!this.owesAnswer || this.expectedBack() > 0) return;
    this.owesAnswer = false;
    if (this.contention.yieldAfter !== null) this.send({ kind: 'busy' });
  }

  private expectedBack(): number {
    let count = 0;
    for (const { since } of this.finishing.values()) if (this.clock.now() - since < FINISHING.expectedMs) count++;
    return count;
  }

  private stopHoldingOverdue(now: number): void {
    for (const [lease, { since, deadline }] of this.finishing) {
      const wantedSince = Math.min(this.waiters[0]?.since ?? now, this.contention.yieldAfter ?? now);
      if (now >= deadline || now - Math.max(since, wantedSince) >= FINISHING.lastResortMs) this.free(lease);
    }
  }

  private receiveNews(message: PoolMessage & { kind: 'reclaim' | 'exited' | 'restarted' }): void {
    const lease = this.leases.get(message.process);
    if (!lease) return;
    if (message.kind === 'restarted') {
      if (message.pid) Object.assign(lease, { pid: message.pid, served: 0, exit: undefined });
      lease.onRestart?.();
      return;
    }
    if (message.kind === 'exited') lease.exit = message.status;
    else lease.isReclaimed = true;
    const idleAt = this.idle.indexOf(lease);
    if (idleAt >= 0) this.discard(this.idle.splice(idleAt, 1)[0] as Lease, undefined);
    else if (message.kind === 'exited') lease.onExit?.();
  }

  private start(waiter: Waiter, lease: Lease): void {
    lease.user = waiter;
    waiter.start(lease);
  }

  private dispatch(): void {
    // A waiter may give its lease straight back, and a long queue of those must not deepen the stack.
    if (this.isDispatching) return;
    this.isDispatching = true;
    try {
      while (this.idle.length > 0) {
        const next = this.waiters[0];
        const { yieldAfter } = this.contention;
        if (yieldAfter !== null && (!next || next.since > yieldAfter))
          this.discard(this.idle.shift() as Lease, undefined);
        else if (next) this.start(this.waiters.shift() as Waiter, this.idle.pop() as Lease);
        else break;
      }
    } finally {
      this.isDispatching = false;
    }
    if (this.reported && this.waiters.length === 0) this.report();
    this.keepTicking();
  }

  /** Only a holder of leases is told of changes. */
  private get isCpuBound(): boolean {
    return this.contention.isCpuBound && this.leases.size > 0;
  }

  private isOverdue({ since }: Waiter): boolean {
    const now = this.clock.now();
    if (this.waiters.length <= this.expectedBack()) return false;
    if (!this.isCpuBound) return now - since >= OVERDUE_MS;
    return now - since >= CPU_BOUND.overdueMs || now - Math.max(since, this.freedAt) >= CPU_BOUND.standstillMs;
  }

  private reportIfUrgent(): void {
    if (this.leases.size === 0 || this.contention.hasSpare) this.report(true);
  }

  /** Short waits behind our own leases are not worth a message, unless `evenIfShort` and another lease would help. */
  private report(evenIfShort = false): void {
    const first = this.waiters[0];
    const isOverdue = first !== undefined && this.isOverdue(first);
    const isWorthTelling =
      first !== undefined && (isOverdue || (evenIfShort && !this.isCpuBound) || this.leases.size === 0);
    const { length } = this.waiters;
    const demand = isWorthTelling
      ? { oldest: first.since, newest: (this.waiters.at(-1) as Waiter).since, length, isOverdue }
      : null;
    const { reported } = this;
    if (
      demand?.oldest === reported?.oldest &&
      demand?.length === reported?.length &&
      demand?.isOverdue === reported?.isOverdue
    )
      return;
    this.reported = demand;
    this.send({ kind: 'demand', demand, ack: this.ack });
  }

  private keepTicking(): void {
    const isSoon = this.waiters.length > 0;
    if (
      this.timer
        ? this.timer.isSoon || !isSoon
        : !isSoon && this.idle.length + this.finishing.size === 0 && !this.owesAnswer
    )
      return;
    this.timer?.handle.cancel();
    const tickMs = this.isCpuBound ? CPU_BOUND.tickMs : TICK_MS;
    this.timer = { isSoon, handle: this.clock.after(isSoon ? tickMs : LINGER_MS / 2, this.tick) };
  }

  private readonly tick = (): void => {
    this.timer = undefined;
    const now = this.clock.now();
    while (this.waiters[0] && this.waiters[0].deadline <= now)
      this.waiters.shift()?.refuse('timeout', 'no process came free');
    this.stopHoldingOverdue(now);
    this.answer();
    for (const lease of this.idle) lease.idleSince ||= now;
    while (this.idle[0] && now - this.idle[0].idleSince >= LINGER_MS)
      this.discard(this.idle.shift() as Lease, undefined);
    this.report();
    this.keepTicking();
  };
}
