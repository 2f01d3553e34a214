/** For a request that found no room to run. */
export const RETRY_AFTER_SECONDS = '5';

/** A program whose reply has been abandoned may go on writing for this long. After that it is made to notice. */
export const DRAIN_MS = 1000;

/** The program's side of a reply. */
export interface ReplySource {
  /** For the log, such as `application /srv/app.fcgi (pid 12)`. */
  describe(): string;
  pause(): void;
  resume(): void;
  /** Nobody wants the rest, and the program is to notice that if it goes on writing. */
  abandon(): void;
}

/** Where a program's reply goes. `end` or `fail` comes last. */
export interface ReplyReceiver {
  /** Set before the first call. */
  source: ReplySource | undefined;
  /** The chunk is valid only during the call. */
  write(chunk: Buffer): void;
  /** All that has arrived so far has been written. */
  caughtUp(): void;
  end(): void;
  /** The cause has been logged. */
  fail(status: number): void;
}
