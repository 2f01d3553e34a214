// Long work takes turns: by site first, so that one site's many requests count as one, and between the event loop's rounds.
import { performance } from 'node:perf_hooks';

/** What all long work together may take of one round of the event loop. */
const ROUND_MS = 5;
/** What one piece of work may take before the next in line has a go. */
const TURN_MS = 2;
/** Work that has begun holds memory, so only this many pieces of one site are under way at once. */
const BEGUN_PER_SITE = 8;
/**
 * A site whose work has run this far past its turn then sits out. A neighbour's request takes several rounds of the event
 * loop, and would otherwise wait for such work in each of them.
 */
const OVERRUN = { ms: 20, restMs: 25 };

interface Line {
  /** Work that has had a turn already. */
  begun: (() => void)[];
  /** Requests that have not started. They have a line of their own, since most of them will be short. */
  fresh: (() => void)[];
  servesFresh: boolean;
  rest: NodeJS.Timeout | undefined;
}

/** In the order of their next turns. A site stays here for the rest of the round in which it last had one. */
const lines = new Map<string, Line>();
let isRoundOpen = false;
let roundEndsAt = 0;
let turnEndsAt = 0;
let lineInTurn: Line | undefined;
let stretch = 0;

function openRound(now: number): void {
  isRoundOpen = true;
  roundEndsAt = now + ROUND_MS;
  turnEndsAt = roundEndsAt;
  setImmediate(runRound);
}

const hasWork = ({ begun, fresh }: Line): boolean => begun.length + fresh.length > 0;

function restIfOverrun(line: Line, now: number): void {
  if (now - turnEndsAt < OVERRUN.ms) return;
  clearTimeout(line.rest);
  line.rest = setTimeout(() => {
    line.rest = undefined;
    startClock();
  }, OVERRUN.restMs);
}

function takeNext(): (() => void) | undefined {
  for (const [site, line] of lines) {
    if (line.rest) continue;
    line.servesFresh = line.begun.length === 0 || (!line.servesFresh && line.fresh.length > 0);
    const work = (line.servesFresh ? line.fresh : line.begun).shift();
    if (!work) continue;
    lines.delete(site);
    lines.set(site, line);
    lineInTurn = line;
    return work;
  }
  return undefined;
}

function runRound(): void {
  isRoundOpen = false;
  stretch++;
  for (const [site, line] of lines) if (!hasWork(line) && !line.rest) lines.delete(site);
  if ([...lines.values()].every(({ rest }) => rest)) return;
  openRound(performance.now());
  takeTurn();
}

/** A tick that is asked for in a microtask comes after all the others, so a turn includes the promises that it settles. */
const takeTurnAfterPromises = (): void => process.nextTick(takeTurn);

function takeTurn(): void {
  const now = performance.now();
  if (lineInTurn) restIfOverrun(lineInTurn, now);
  lineInTurn = undefined;
  const work = now < roundEndsAt ? takeNext() : undefined;
  stretch++;
  turnEndsAt = work ? now + TURN_MS : roundEndsAt;
  if (!work) return;
  work();
  queueMicrotask(takeTurnAfterPromises);
}

function lineOf(site: string): Line {
  startClock();
  let line = lines.get(site);
  if (!line) {
    line = { begun: [], fresh: [], servesFresh: false, rest: undefined };
    lines.set(site, line);
  }
  return line;
}

function settling<T>(work: () => T | Promise<T>, join: (start: () => void) => void): Promise<T> {
  return new Promise((resolve, reject) => {
    join(() => {
      try {
        resolve(work());
      } catch (error) {
        reject(error);
      }
    });
  });
}

/** Before work whose very first step may be long. Otherwise its time counts only from the first `isTurnOver`. */
export function startClock(): void {
  if (!isRoundOpen) openRound(performance.now());
}

/** True when work that goes on should continue through `inNextTurn`. */
export function isTurnOver(now = performance.now()): boolean {
  if (!isRoundOpen) openRound(now);
  return now >= turnEndsAt;
}

/** Two readings of the clock under one such number had no wait between them. */
export const currentStretch = (): number => stretch;

export function inNextTurn<T>(site: string, work: () => T | Promise<T>): Promise<T> {
  const { begun } = lineOf(site);
  return settling(work, (start) => begun.splice(lineInTurn ? BEGUN_PER_SITE - 1 : begun.length, 0, start));
}

/** For work that could not be interrupted: the site's next requests wait in line. */
export function markBusy(site: string): void {
  restIfOverrun(lineOf(site), performance.now());
}

export const isAnySiteBusy = (): boolean => lines.size > 0;
export const isBusy = (site: string): boolean => lines.has(site);

/** Starts new work of a site that is busy. */
export function inFirstTurn<T>(site: string, work: () => T | Promise<T>): Promise<T> {
  const { fresh } = lineOf(site);
  return settling(work, (start) => fresh.push(start));
}
