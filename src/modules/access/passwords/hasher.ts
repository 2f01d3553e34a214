import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { Worker } from 'node:worker_threads';
import { HttpError } from '../../../http/outcome.ts';
import { packageFile } from '../../../support/package-file.ts';
import type { HashJob, Libraries } from './thread.ts';

export const MAX_THREADS = 3;
export const MAX_WAITING_JOBS = 256;
const END_IDLE_THREAD_AFTER_MS = 30_000;

let sources: { thread: string; libraries: Libraries } | undefined;

/** Called while the install can still be read. The text costs 60 KB; nothing is compiled until a password is checked. */
export function readHashingSources(): NonNullable<typeof sources> {
  const { resolve } = createRequire(import.meta.url);
  const ours = (name: string): string => readFileSync(packageFile(`dist/src/modules/access/passwords/${name}`), 'utf8');
  const theirs = (name: string): string => readFileSync(resolve(name), 'utf8');
  sources ??= {
    thread: ours('thread.js'),
    libraries: {
      bcrypt: theirs('bcryptjs'),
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

/** Computes slow hashes off the event loop, first come first served, on threads that exist only while needed. */
export class Hasher {
  private readonly idle: { thread: Worker; timer: NodeJS.Timeout }[] = [];
  private readonly waiting: (() => void)[] = [];
  private running = 0;

  /** Gives undefined, without hashing, if nobody wants the answer by the time that its turn comes. */
  async hash(job: HashJob, isWanted: () => boolean): Promise<string | undefined> {
    await this.takeTurn();
    try {
      return isWanted() ? await this.run(job) : undefined;
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.running--;
    }
  }

  private async takeTurn(): Promise<void> {
    if (this.running < MAX_THREADS) this.running++;
    else if (this.waiting.length < MAX_WAITING_JOBS) await new Promise<void>((go) => this.waiting.push(go));
    else throw new HttpError(503, `${MAX_WAITING_JOBS} passwords are already waiting to be checked`);
  }

  /** A thread that fails has ended, and is not kept. */
  private async run(job: HashJob): Promise<string> {
    const kept = this.idle.pop();
    clearTimeout(kept?.timer);
    const thread = kept?.thread ?? (await startThread());
    thread.postMessage(job);
    const [computed] = await once(thread, 'message');
    this.keep(thread);
    return computed;
  }

  private keep(thread: Worker): void {
    // Threads are reused last in, first out, so the one whose time is up is always the first.
    const timer = setTimeout(() => void this.idle.shift()?.thread.terminate(), END_IDLE_THREAD_AFTER_MS).unref();
    thread.unref();
    this.idle.push({ thread, timer });
  }
}
