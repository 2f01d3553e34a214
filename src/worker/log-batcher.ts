import type { LogWriter } from '../http/error-log.ts';
import type { Link } from '../support/link.ts';
import { logTopic } from './messages.ts';

const FLUSH_AFTER_MS = 10;
const FLUSH_AT_BYTES = 256 * 1024;

/** A worker holds no log open. It sends its lines to the supervisor, many in one message. */
export class LogBatcher implements LogWriter {
  private pending = new Map<string, string>();
  private pendingBytes = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly link: Link) {}

  write(target: string, text: string): void {
    this.pending.set(target, (this.pending.get(target) ?? '') + text);
    this.pendingBytes += text.length;
    if (this.pendingBytes > FLUSH_AT_BYTES) this.flush();
    else this.timer ??= setTimeout(() => this.flush(), FLUSH_AFTER_MS);
  }

  flush(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    if (this.pending.size > 0) this.link.send(logTopic, [...this.pending]);
    // A map that is cleared would keep the lines alive, as support/roster.ts tells.
    this.pending = new Map();
    this.pendingBytes = 0;
  }
}
