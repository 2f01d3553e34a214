import type { Steps } from '../support/steps.ts';
import { ConfigError } from './source.ts';

export type ConfigKind = 'server' | 'htaccess';

const MAX_NESTING = 32;
const MAX_BYTES = { server: 128 * 1024 * 1024, htaccess: 2 * 1024 * 1024 };
const MAX_COUNT = { server: 200_000, htaccess: 10_000 };

/** Ends the reading at once: going on would only repeat the complaint. */
export class LimitExceeded extends ConfigError {}

/** Includes, macros and variables can multiply text, so what they produce is counted. */
export class ExpansionBudget {
  /** The files and macros being read, outermost first. */
  private readonly open: string[] = [];
  bytes = 0;
  private count = 0;

  constructor(private readonly kind: ConfigKind) {}

  /** Reads one file or one use of a macro. */
  *within<T>(identity: string, bytes: number, read: Steps<T>): Steps<T> {
    if (this.open.includes(identity)) throw new LimitExceeded(`makes a loop: ${identity} is already being read`);
    if (this.open.length > MAX_NESTING) {
      throw new LimitExceeded(`is nested in more than ${MAX_NESTING} includes and macros`);
    }
    if (++this.count > MAX_COUNT[this.kind]) {
      throw new LimitExceeded(`exceeds the limit of ${MAX_COUNT[this.kind]} includes and macro uses`);
    }
    this.spend(bytes);
    this.open.push(identity);
    try {
      return yield* read;
    } finally {
      this.open.pop();
    }
  }

  spend(bytes: number): void {
    this.bytes += bytes;
    const limit = MAX_BYTES[this.kind];
    if (this.bytes > limit) throw new LimitExceeded(`expands the config past the limit of ${limit} bytes`);
  }
}
