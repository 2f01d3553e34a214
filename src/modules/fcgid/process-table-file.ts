import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import type { Broker } from '../../pool/broker.ts';
import { takeSnapshot } from '../../pool/snapshot.ts';
import { fsPath } from '../../support/bytes.ts';
import { systemClock } from '../../support/clock.ts';
import { errorMessage } from '../../support/errors.ts';

const FORMAT_VERSION = 1;
const REWRITE_AFTER_MS = 250;

/** Keeps FcgidProcessTableFile up to date. The server never reads it back. */
export class ProcessTableFile {
  private timer: NodeJS.Timeout | undefined;
  private isClosed = false;
  private hasComplained = false;

  constructor(
    private readonly path: string,
    private readonly broker: Broker,
    private readonly complain: (message: string) => void,
  ) {}

  noteChange(): void {
    if (!this.isClosed) this.timer ??= setTimeout(() => void this.write(), REWRITE_AFTER_MS);
  }

  async write(): Promise<void> {
    const reports = await this.broker.askWorkers();
    this.timer = undefined;
    if (this.isClosed) return;
    const snapshot = takeSnapshot(this.broker.pool, reports, systemClock.now());
    const text = JSON.stringify({ version: FORMAT_VERSION, time: new Date().toISOString(), ...snapshot }, null, 2);
    this.attempt(() => {
      // Made anew and moved into place, so that no reader sees half a table and no planted link is followed.
      const temporary = fsPath(`${this.path}.new`);
      mkdirSync(fsPath(posix.dirname(this.path)), { recursive: true });
      rmSync(temporary, { force: true });
      writeFileSync(temporary, `${text}\n`, { flag: 'wx', mode: 0o600 });
      renameSync(temporary, fsPath(this.path));
    });
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
    this.attempt(() => rmSync(fsPath(this.path), { force: true }));
  }

  private attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!this.hasComplained)
        this.complain(`cannot update FcgidProcessTableFile ${this.path}: ${errorMessage(error)}`);
      this.hasComplained = true;
    }
  }
}
