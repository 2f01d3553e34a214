import type { FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { requestBody, wholeBody } from '../http/body.ts';
import { HttpError } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import { errorMessage } from '../support/errors.ts';
import type { MaybePromise } from '../support/maybe-async.ts';
import { openNamelessFile } from './nameless-file.ts';
import { BodySpace } from './spool-space.ts';

/** A piece fits one FastCGI record, and a pipe. */
const PIECE_BYTES = 65_528;

/** A handler that throws may not dispose of its body. Node then closes the file, and the site must get its space back. */
const forgotten = new FinalizationRegistry<BodySpace>((space) => space.release());

/** A whole request body, which can be sent more than once: its start in memory, the rest in a temporary file. */
export class SpooledBody {
  length = 0;
  private readonly chunks: Buffer[] = [];
  private memoryLength = 0;
  private file: FileHandle | undefined;
  private space: BodySpace | undefined;

  /** Reads it all before any process is sought, so that a slow client holds none. Throws `HttpError`. */
  static read(
    request: Request,
    maxInMemory: number,
    checkLength: (length: number) => void = () => {},
  ): MaybePromise<SpooledBody> {
    const whole = wholeBody(request);
    if (!whole || whole.length > maxInMemory)
      return SpooledBody.collect(request, whole ? [whole] : requestBody(request), maxInMemory, checkLength);
    checkLength(whole.length);
    const body = new SpooledBody();
    body.chunks.push(whole);
    body.length = body.memoryLength = whole.length;
    return body;
  }

  private static async collect(
    request: Request,
    source: AsyncIterable<Buffer> | Buffer[],
    maxInMemory: number,
    checkLength: (length: number) => void,
  ): Promise<SpooledBody> {
    const body = new SpooledBody();
    try {
      for await (const chunk of source) {
        body.length += chunk.length;
        checkLength(body.length);
        if (body.length > maxInMemory) await body.spill(request, chunk);
        else {
          body.chunks.push(chunk);
          body.memoryLength = body.length;
        }
      }
    } catch (error) {
      body.dispose();
      throw error;
    }
    return body;
  }

  /** Only for a body that is not `isLarge`. */
  whole(): Buffer {
    return this.chunks.length === 1 ? (this.chunks[0] as Buffer) : Buffer.concat(this.chunks);
  }

  /** Too large to go out in one write with the parameters. */
  get isLarge(): boolean {
    return this.length > this.memoryLength || this.length > PIECE_BYTES;
  }

  /** A piece is valid until the next is asked for. */
  async *pieces(): AsyncGenerator<Buffer> {
    yield* this.chunks;
    const buffer = Buffer.allocUnsafe(PIECE_BYTES);
    for (let position = 0; position < this.length - this.memoryLength; ) {
      const read = await this.file?.read(buffer, 0, buffer.length, position);
      if (!read?.bytesRead) throw new Error('the spooled body is gone');
      position += read.bytesRead;
      yield buffer.subarray(0, read.bytesRead);
    }
  }

  dispose(): void {
    this.file?.close().catch(() => {});
    this.file = undefined;
    this.space?.release();
    forgotten.unregister(this);
  }

  private async spill(request: Request, chunk: Buffer): Promise<void> {
    if (!this.space) {
      this.space = new BodySpace(request);
      forgotten.register(this, this.space, this);
    }
    try {
      await this.space.growTo(this.length - this.memoryLength);
      this.file ??= await openNamelessFile();
      await this.file.appendFile(chunk);
    } catch (error) {
      if (error instanceof HttpError) throw error;
      throw new HttpError(
        500,
        `cannot spool a request body in ${tmpdir()} (TMPDIR chooses the place): ${errorMessage(error)}`,
      );
    }
  }
}
