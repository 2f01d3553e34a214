import { systemClock } from '../support/clock.ts';
import { MalformedReply, type ReplyHead, ReplyHeadReader } from './reply-head.ts';

export const isEventStream = ({ headers }: ReplyHead): boolean =>
  /^text\/event-stream/i.test(headers.byKey('content-type') ?? '');

/**
 * A program's output after its client has left or has had its answer. On Apache a script does not learn of that
 * while its output fits the buffer, and so runs to its end. An event stream has no end to run to.
 */
export class UnwantedOutput {
  private readonly deadline: number;

  /** `head` is the reader that has the start of it, if it is not whole yet. */
  constructor(
    private head: ReplyHead | ReplyHeadReader,
    private bytesLeft: number,
    longestMs = Number.POSITIVE_INFINITY,
  ) {
    this.deadline = systemClock.now() + longestMs;
  }

  isTooMuch(chunk: Buffer): boolean {
    if (this.bytesLeft < 0) return true;
    this.bytesLeft -= this.bodyBytesIn(chunk);
    if (this.head instanceof ReplyHeadReader) return this.bytesLeft < 0;
    return this.bytesLeft < 0 || isEventStream(this.head) || systemClock.now() > this.deadline;
  }

  private bodyBytesIn(chunk: Buffer): number {
    if (!(this.head instanceof ReplyHeadReader)) return chunk.length;
    try {
      const start = this.head.write(chunk);
      if (start) this.head = start.head;
      return start?.rest.length ?? 0;
    } catch (error) {
      if (!(error instanceof MalformedReply)) throw error;
      return Number.POSITIVE_INFINITY;
    }
  }
}
