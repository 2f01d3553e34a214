import { Transform, type TransformCallback } from 'node:stream';
import { readText, toBuffer } from '../support/bytes.ts';
import { isTurnOver } from '../support/turns.ts';
import { raiseBudget, STEPS_BETWEEN_REVIEWS, spend } from './budget.ts';
import type { Request } from './request.ts';
import { giveWay } from './waiting.ts';

const GATHERED_BYTES = 16 * 1024;
/** A response may be of any length, so each byte that comes in adds this to the request's work budget. */
const STEPS_PER_BYTE = 16;

/**
 * A content filter that rewrites byte strings, and may wait or make much of little. Its output is never far ahead of its
 * reader. `send`, `flush` and `giveWay` throw once it is destroyed, which ends the work.
 */
export abstract class TextFilter extends Transform {
  private gathered = '';
  private wake: (() => void) | undefined;

  constructor(readonly request: Request) {
    super();
  }

  protected abstract rewrite(text: string): Promise<void>;
  protected abstract rewriteEnd(): Promise<void>;

  /** Small pieces are gathered, until `flush` or the end of the present input. */
  async send(text: string): Promise<void> {
    this.gathered += text;
    if (this.gathered.length >= GATHERED_BYTES) await this.flush();
    await this.giveWay();
  }

  async flush(): Promise<void> {
    const text = this.gathered;
    this.gathered = '';
    if (text && !this.destroyed && !this.push(toBuffer(text)) && !this.destroyed) {
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    await this.giveWay();
  }

  /** Charges a step to the request's budget, and lets other requests have the thread when its turn is over. */
  async giveWay(): Promise<void> {
    const { request } = this;
    if (spend(request, 1) || isTurnOver()) {
      // Time is charged between two reviews, so there is one at each end of a turn.
      spend(request, STEPS_BETWEEN_REVIEWS);
      await giveWay(request, () => undefined);
      spend(request, STEPS_BETWEEN_REVIEWS);
    }
    if (this.destroyed) throw new Error('the reader has gone');
  }

  override _transform(chunk: Buffer, _encoding: BufferEncoding, done: TransformCallback): void {
    this.earnBudget(chunk);
    this.conclude(this.rewrite(readText(chunk)), done);
  }

  override _flush(done: TransformCallback): void {
    this.conclude(this.rewriteEnd(), done);
  }

  override _read(size: number): void {
    this.wake?.();
    super._read(size);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.wake?.();
    done(error);
  }

  protected earnBudget(input: Buffer): void {
    raiseBudget(this.request, STEPS_PER_BYTE * input.length);
  }

  private conclude(work: Promise<void>, done: TransformCallback): void {
    work.then(() => this.flush()).then(() => done(), done);
  }
}
