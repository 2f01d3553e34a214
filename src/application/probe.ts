// An application may end its request and go on working, as with Perl's `Finish`. FastCGI has no word for that, so
// the only way to know is to ask whether the process is back.
import { awaitAccept } from '../fastcgi/connection.ts';
import type { Lease } from '../pool/lease.ts';
import type { LeaseQueue } from '../pool/lease-queue.ts';
import { systemClock } from '../support/clock.ts';
import type { Channel } from './channel.ts';

const PROBES_PER_SECOND = 20;
/** A process that took this long to come back was at work, and earns its application this many probes. */
const LATE = { afterMs: 250, probes: 1000 };
/** How long a process gets to close its kept connection. A job that it has started may hold that open. */
const CLOSE_PATIENCE_MS = 20;
const EXIT_NEWS_MS = 100;

/** A probe costs a connection, so under load only a sample of the requests gets one, until one is answered late. */
export class ProbeBudget {
  private tokens = PROBES_PER_SECOND;
  private refilledAt = 0;
  private isHarmful = false;
  private isWatching = false;

  take(now: number): boolean {
    if (this.tokens < PROBES_PER_SECOND && now > this.refilledAt) {
      this.tokens = Math.min(PROBES_PER_SECOND, this.tokens + ((now - this.refilledAt) * PROBES_PER_SECOND) / 1000);
      this.refilledAt = now;
    }
    if (this.tokens < 1 || this.isHarmful) return false;
    this.tokens--;
    return true;
  }

  noteAnswer(waitedMs: number): void {
    if (waitedMs >= LATE.afterMs) this.tokens = LATE.probes;
  }

  /** An application that dies of an empty connection gets no more of them. Its exit is reported a little later. */
  watchForHarm(lease: Lease): void {
    if (this.isWatching) return;
    this.isWatching = true;
    const { served } = lease;
    setTimeout(() => {
      this.isWatching = false;
      this.isHarmful ||= lease.exit !== undefined && lease.exit.code !== 0 && lease.served === served;
    }, EXIT_NEWS_MS).unref();
  }
}

/** Frees the lease once its process waits for work again. */
export function freeWhenReady(
  lease: Lease,
  channel: Channel,
  { queue, probes }: { queue: LeaseQueue; probes: ProbeBudget },
  longestMs: number,
): void {
  const since = systemClock.now();
  const stops: (() => void)[] = [];
  const ready = (): void => {
    probes.noteAnswer(systemClock.now() - since);
    queue.free(lease);
  };
  const ask = (): void => {
    stops.push(
      awaitAccept(channel.endpoint, () => {
        probes.watchForHarm(lease);
        ready();
      }),
    );
  };
  const stopClosing = channel.closeGracefully(ready);
  if (stopClosing) {
    const timer = setTimeout(ask, CLOSE_PATIENCE_MS);
    stops.push(stopClosing, () => clearTimeout(timer));
  } else ask();
  lease.onExit = () => queue.free(lease);
  queue.holdWhileFinishing(lease, longestMs, () => {
    for (const stop of stops) stop();
  });
}
