import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { Worker } from 'node:worker_threads';
import { HttpError } from '../../../http/outcome.ts';
import { packageFile } from '../../../support/package-file.ts';
import { type Claimant, dropped, FairQueue } from '../fair-queue.ts';
import type { HashJob, Libraries } from './thread.ts';

const THREADS = { shared: 3, most: 8 };
const SLOW_AFTER_SECONDS = 1;
/** htpasswd's highest cost needs about 10 s. */
const MAX_SECONDS = 60;
const END_IDLE_THREAD_AFTER_MS = 30_000;

export interface HashClaimant extends Claimant {
  onSlow(seconds: number): void;
}

let sources: { thread: string; libraries: Libraries } | undefined;

/** Called while the install can still be read. The text costs 60 KB; nothing is compiled until a password is checked. */
export function readHashingSources(): NonNullable<typeof sources> {
  const { resolve } = createRequire(import.meta.url);
  const ours = (name: string): string => readFileSync(packageFile(`dist/src/modules/access/passwords/${name}`), 'utf8');
  const theirs = (name: string): string => readFileSync(resolve(name), 'utf8');
  sources ??= {
    thread: ours('thread.js'),
    libraries: {
      bcrypt: theirs('hash-wasm/dist/bcrypt.umd.min.js'),
      md5: theirs('apache-md5'),
      des: theirs('unix-crypt-td-js'),
      sha: ours('sha-crypt.js'),
    },
  };
  return sources;
}

async function startThread(): Promise<Worker> {
  const { Worker } = await import('node:worker_threads');
  const { thread, libraries } = readHashingSources();
  const url = new URL(`data:text/javascript,${encodeURIComponent(thread)}`);
  return new Worker(url, { workerData: libraries, env: {}, execArgv: [] });
}

/** Ends the wait for a job that is no longer worth its thread. Gives the timer to clear. */
function watch(claimant: HashClaimant, giveUp: (error: Error) => void): NodeJS.Timeout {
  let seconds = 0;
  return setInterval(() => {
    if (++seconds === SLOW_AFTER_SECONDS) claimant.onSlow(seconds);
    if (!claimant.isWaiting()) giveUp(dropped());
    else if (seconds >= MAX_SECONDS) giveUp(new HttpError(503, `a password's hash takes over ${MAX_SECONDS} s`));
  }, 1000);
}

/** Computes slow hashes off the event loop, on threads that exist only while needed. */
export class Hasher {
  private readonly idle: { thread: Worker; timer: NodeJS.Timeout }[] = [];
  private readonly queue = new FairQueue(THREADS);

  /** Rejects with a 503 when the site has too many jobs, the job takes too long, or its client has left. */
  isMatch(job: HashJob, claimant: HashClaimant): Promise<boolean> {
    return this.queue.run(claimant, () => this.run(job, claimant));
  }

  private async run(job: HashJob, claimant: HashClaimant): Promise<boolean> {
    const kept = this.idle.pop();
    clearTimeout(kept?.timer);
    const thread = kept?.thread ?? (await startThread());
    let watcher: NodeJS.Timeout | undefined;
    try {
      if (!kept) await once(thread, 'online');
      thread.postMessage(job);
      const givenUp = new Promise<never>((_, reject) => {
        watcher = watch(claimant, reject);
      });
      const [isMatch] = await Promise.race([once(thread, 'message'), givenUp]);
      this.keep(thread);
      return isMatch;
    } catch (error) {
      await thread.terminate();
      throw error;
    } finally {
      clearInterval(watcher);
    }
  }

  private keep(thread: Worker): void {
    // Threads are reused last in, first out, so the one whose time is up is always the first.
    const timer = setTimeout(() => void this.idle.shift()?.thread.terminate(), END_IDLE_THREAD_AFTER_MS).unref();
    thread.unref();
    this.idle.push({ thread, timer });
  }
}
