import type { ReplyReceiver, ReplySource } from '../../../gateway/reply.ts';
import { MalformedReply, type ReplyHead, ReplyHeadReader } from '../../../gateway/reply-head.ts';
import type { Request } from '../../../http/request.ts';

/**
 * Gathers a checker's reply and drops its body. The head counts only once the reply is complete, so a program that
 * crashes after it has not consented. `settle` gets the head, or the status of a failure that has been logged.
 */
export class CheckerReply implements ReplyReceiver {
  source: ReplySource | undefined;
  private readonly reader = new ReplyHeadReader();
  private head: ReplyHead | undefined;
  private isSettled = false;

  constructor(
    private readonly request: Request,
    private readonly settle: (result: ReplyHead | number) => void,
  ) {}

  write(chunk: Buffer): void {
    try {
      this.head ??= this.reader.write(chunk)?.head;
    } catch (error) {
      if (!(error instanceof MalformedReply)) throw error;
      this.reject(error.message);
      this.source?.abandon();
    }
  }

  caughtUp(): void {
    // Nothing is passed on before the end.
  }

  end(): void {
    if (this.isSettled) return;
    if (this.head) this.finish(this.head);
    else this.reject(this.reader.describeShortfall());
  }

  fail(status: number): void {
    this.finish(status);
  }

  private reject(fault: string): void {
    this.finish(this.request.refuse(500, 'fcgid', `${this.source?.describe()} ${fault}, for ${this.request.uri}`));
  }

  private finish(result: ReplyHead | number): void {
    this.isSettled = true;
    this.settle(result);
  }
}
