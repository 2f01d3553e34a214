import { Transform, type TransformCallback } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { readText, toBuffer } from './bytes.ts';

const GATHERED_BYTES = 16 * 1024;
const TURN_MS = 5;

/**
 * A stream that rewrites byte strings, and may wait or make much of little. Its output is never far ahead of its
 * reader. `send`, `flush` and `giveWay` throw once it is destroyed, which ends the work.
 */
export abstract class TextTransform extends Transform {
  private gathered = '';
  private wake: (() => void) | undefined;
  private turnEndsAt = performance.now() + TURN_MS;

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

  /** Lets other requests have the thread, if this stream has held it for long. */
  async giveWay(): Promise<void> {
    if (performance.now() > this.turnEndsAt) {
      await nextTurn();
      this.turnEndsAt = performance.now() + TURN_MS;
    }
    if (this.destroyed) throw new Error('the reader has gone');
  }

  override _transform(chunk: Buffer, _encoding: BufferEncoding, done: TransformCallback): void {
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

  private conclude(work: Promise<void>, done: TransformCallback): void {
    work.then(() => this.flush()).then(() => done(), done);
  }
}
