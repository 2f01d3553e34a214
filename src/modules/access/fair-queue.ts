// Slow work for logins is shared out by site, so that one site's cannot keep another's users out.
import { isGetOrHead } from '../../http/methods.ts';
import { HttpError } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';

export const MAX_WAITING_PER_SITE = 256;
/** A job that is started and hung up on, as by cron, must still run; so only one that is late may be dropped. */
const PATIENCE_MS = 5000;

/** Whom some work is done for. */
export interface Claimant {
  readonly site: string;
  isWaiting(): boolean;
}

export function claimantOf({ documentRoot, exchange }: Request): Claimant {
  const isSafe = isGetOrHead(exchange.method);
  const hasLeft = (): boolean => exchange.closed || exchange.mayHaveLeft;
  return {
    site: documentRoot,
    isWaiting: () => !(isSafe && hasLeft() && Date.now() - exchange.receivedAt > PATIENCE_MS),
  };
}

export const dropped = (): HttpError =>
  new HttpError(503, `the login is dropped: its client has left, and it has waited over ${PATIENCE_MS / 1000} s`);

interface Line {
  running: number;
  waiting: { claimant: Claimant; start(): void; refuse(error: Error): void }[];
}

export interface Places {
  /** With this many jobs running, only a site that has none may start one. */
  shared: number;
  most: number;
}

export class FairQueue {
  /** In the order of their next turns. */
  private readonly lines = new Map<string, Line>();
  private running = 0;

  constructor(private readonly places: Places) {}

  /** Rejects with a 503 when the site's line is full, or when nobody waits for the answer any more. */
  async run<T>(claimant: Claimant, work: () => Promise<T>): Promise<T> {
    const line = this.lines.get(claimant.site) ?? { running: 0, waiting: [] };
    if (line.waiting.length >= MAX_WAITING_PER_SITE) dropAbandoned(line);
    if (line.waiting.length >= MAX_WAITING_PER_SITE)
      throw new HttpError(503, `${MAX_WAITING_PER_SITE} logins to ${claimant.site} are already waiting to be checked`);
    this.lines.set(claimant.site, line);
    await new Promise<void>((start, refuse) => {
      line.waiting.push({ claimant, start, refuse });
      this.startWhatFits();
    });
    try {
      if (!claimant.isWaiting()) throw dropped();
      return await work();
    } finally {
      this.running--;
      line.running--;
      this.lines.delete(claimant.site);
      if (line.running + line.waiting.length > 0) this.lines.set(claimant.site, line);
      this.startWhatFits();
    }
  }

  private startWhatFits(): void {
    for (const line of this.lines.values()) if (line.running === 0 && this.running < this.places.most) this.start(line);
    for (const line of this.lines.values())
      while (line.waiting.length > 0 && this.running < this.places.shared) this.start(line);
  }

  private start(line: Line): void {
    const next = line.waiting.shift();
    if (!next) return;
    this.running++;
    line.running++;
    next.start();
  }
}

function dropAbandoned(line: Line): void {
  line.waiting = line.waiting.filter(({ claimant, refuse }) => {
    const isKept = claimant.isWaiting();
    if (!isKept) refuse(dropped());
    return isKept;
  });
}
