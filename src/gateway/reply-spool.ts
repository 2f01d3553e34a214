import type { FileHandle } from 'node:fs/promises';
import type { Writable } from 'node:stream';
import type { Request } from '../http/request.ts';
import { systemClock } from '../support/clock.ts';
import { errorMessage } from '../support/errors.ts';
import { openNamelessFile } from './nameless-file.ts';
import { SpoolSpace } from './spool-space.ts';

/** A client that keeps the program waiting for less than this in all is not worth a file. */
const PATIENCE_MS = 100;
/** What may wait in memory for the disk. */
const MAX_UNWRITTEN_BYTES = 256 * 1024;
const STAGING_BYTES = MAX_UNWRITTEN_BYTES + 128 * 1024;
const READ_BYTES = 64 * 1024;

interface SpoolFile {
  handle: Promise<FileHandle>;
  space: SpoolSpace;
  written: number;
  sent: number;
  /** A new one for each read would leave tens of megabytes to collect. */
  readBuffer: Buffer;
}

/**
 * Stands between a program and a client that is slower, so that the program can finish. The client is owed first
 * what is in the file, and then what is in memory. Without room on the disk the program is paused instead.
 */
export class ReplySpool {
  /** `full` lasts until the client has caught up. */
  private state: 'direct' | 'spooling' | 'full' | 'closed' = 'direct';
  private unwritten: Buffer[] = [];
  private unwrittenBytes = 0;
  private file: SpoolFile | undefined;
  /** Chunks that wait for the disk outlive V8's quick collections, so two buffers take turns in holding them. */
  private staging: { buffer: Buffer; used: number } | undefined;
  private spare: Buffer | undefined;
  private isWriting = false;
  private isReading = false;
  private isClientBehind = false;
  private hasEnded = false;
  private pausedAt: number | undefined;
  private timer: NodeJS.Timeout | undefined;
  private patienceMs = PATIENCE_MS;

  /** An event stream is never spooled (`maySpool`): it has no end, and would only grow stale. */
  constructor(
    private readonly request: Request,
    private readonly body: Writable,
    private readonly source: { pause(): void; resume(): void } | undefined,
    private readonly maySpool: boolean,
  ) {
    body.on('close', () => this.close());
    body.on('drain', () => {
      this.isClientBehind = false;
      this.advance();
    });
    if (body.destroyed) this.close();
  }

  /** The chunk is valid only during the call. */
  write(chunk: Buffer): void {
    if (this.state === 'closed') return;
    this.unwritten.push(this.copyOf(chunk));
    this.unwrittenBytes += chunk.length;
    this.advance();
  }

  end(): void {
    this.hasEnded = true;
    this.spare = undefined;
    this.advance();
  }

  destroy(): void {
    this.close();
    this.body.destroy();
  }

  private copyOf(chunk: Buffer): Buffer {
    if (this.state !== 'spooling' || !this.file) return Buffer.from(chunk);
    if (!this.staging) {
      this.staging = { buffer: this.spare ?? Buffer.allocUnsafeSlow(STAGING_BYTES), used: 0 };
      this.spare = undefined;
    }
    const { buffer, used } = this.staging;
    if (used + chunk.length > buffer.length) return Buffer.from(chunk);
    this.staging.used += chunk.copy(buffer, used);
    return buffer.subarray(used, this.staging.used);
  }

  private advance(): void {
    if (this.state === 'closed') return;
    if (!this.isClientBehind && !this.isReading) this.feedClient();
    if (this.state === 'spooling' && !this.isWriting && this.unwrittenBytes > 0) void this.writeToFile();
    this.setPaused(this.mustPause());
  }

  private mustPause(): boolean {
    if (this.hasEnded || this.state === 'closed') return false;
    if (this.state === 'spooling') return this.unwrittenBytes > MAX_UNWRITTEN_BYTES;
    return this.state === 'full' || this.isClientBehind;
  }

  private feedClient(): void {
    const { file } = this;
    if (file && file.sent < file.written) void this.sendFromFile(file);
    else if (!this.isWriting) {
      this.closeFile();
      // The client's stream now holds what is in it.
      this.staging = undefined;
      if (this.state === 'full') this.state = 'direct';
      for (const chunk of this.unwritten.splice(0)) this.isClientBehind = !this.body.write(chunk);
      this.unwrittenBytes = 0;
      if (!this.hasEnded) return;
      this.close();
      this.body.end();
    }
  }

  private async writeToFile(): Promise<void> {
    const batch = this.unwritten.splice(0);
    const { unwrittenBytes: bytes, staging } = this;
    this.staging = undefined;
    this.unwrittenBytes = 0;
    this.isWriting = true;
    const space = this.file?.space ?? new SpoolSpace(this.request);
    try {
      await space.reserve(bytes);
      if (this.state !== 'closed') await this.append(batch, bytes, space);
      this.spare = this.hasEnded ? undefined : staging?.buffer;
    } catch (error) {
      this.unwritten = batch.concat(this.unwritten);
      this.unwrittenBytes += bytes;
      if (this.state !== 'closed') {
        this.state = 'full';
        space.logShortage(errorMessage(error));
      }
    }
    if (!this.file) space.release();
    this.isWriting = false;
    this.advance();
  }

  private async append(batch: Buffer[], bytes: number, space: SpoolSpace): Promise<void> {
    this.file ??= {
      handle: openNamelessFile(),
      space,
      written: 0,
      sent: 0,
      readBuffer: Buffer.allocUnsafeSlow(READ_BYTES),
    };
    const { file } = this;
    const { bytesWritten } = await (await file.handle).writev(batch, file.written);
    if (bytesWritten < bytes) throw new Error('the disk is full');
    file.written += bytes;
  }

  private async sendFromFile(file: SpoolFile): Promise<void> {
    this.isReading = true;
    try {
      const buffer = file.readBuffer.subarray(0, Math.min(READ_BYTES, file.written - file.sent));
      const { bytesRead } = await (await file.handle).read(buffer, 0, buffer.length, file.sent);
      if (bytesRead < buffer.length) throw new Error('it has shrunk');
      file.sent += bytesRead;
      if (this.state !== 'closed') await new Promise((taken) => this.body.write(buffer, taken));
    } catch (error) {
      if (this.state === 'closed') return;
      this.request.log(
        'core',
        'error',
        `cannot read the spooled reply for ${this.request.uri}: ${errorMessage(error)}`,
      );
      this.destroy();
    }
    this.isReading = false;
    this.advance();
  }

  private setPaused(isPaused: boolean): void {
    if (isPaused === (this.pausedAt !== undefined)) return;
    const now = systemClock.now();
    this.patienceMs -= now - (this.pausedAt ?? now);
    this.pausedAt = isPaused ? now : undefined;
    clearTimeout(this.timer);
    if (!isPaused) this.source?.resume();
    else {
      this.source?.pause();
      if (this.maySpool && this.state === 'direct')
        this.timer = setTimeout(() => this.startSpooling(), Math.max(0, this.patienceMs));
    }
  }

  private startSpooling(): void {
    this.state = 'spooling';
    // If there turns out to be no room, the next try is not made at once.
    this.patienceMs = PATIENCE_MS;
    this.pausedAt = systemClock.now();
    this.advance();
  }

  private closeFile(): void {
    this.file?.handle.then((handle) => handle.close()).catch(() => {});
    this.file?.space.release();
    this.file = undefined;
  }

  private close(): void {
    this.state = 'closed';
    this.unwritten = [];
    this.closeFile();
    this.setPaused(false);
  }
}
