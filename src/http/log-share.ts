// One process writes the logs of all sites, so each site gets a share of its time, and what goes beyond is dropped.
import type { Host } from '../config/server-config.ts';
import { systemClock } from '../support/clock.ts';
import type { OutputShare } from '../support/lines.ts';
import { errorLogTarget, isLogged, type LogEntry, type LogWriter, writeErrorLog } from './error-log.ts';
import { describeSite } from './site-name.ts';

const BURST_LINES = 20_000;
const LINES_PER_SECOND = 5000;
/** A longer line counts as several. */
const LINE_BYTES = 400;
/** A flood is let through again only when this much has built up, so that its lines come in runs that make sense. */
const RESUME_AT_LINES = 500;
const FIRST_REPORT_MS = 100;
const REPORT_EVERY_MS = 10_000;

/** A token bucket, for one kind of line from one site. */
class LogShare implements OutputShare {
  private lines = BURST_LINES;
  private filledAt = systemClock.now();
  private isDropping = false;
  private droppedBytes = 0;
  private reportTimer: NodeJS.Timeout | undefined;

  /** `report` is told what has been dropped since it was last called. */
  constructor(private readonly report: (droppedBytes: number) => void) {}

  get isSpent(): boolean {
    const now = systemClock.now();
    this.lines = Math.min(BURST_LINES, this.lines + ((now - this.filledAt) * LINES_PER_SECOND) / 1000);
    this.filledAt = now;
    this.isDropping = this.lines < (this.isDropping ? RESUME_AT_LINES : 1);
    return this.isDropping;
  }

  spend(lineBytes: number): void {
    this.lines -= Math.max(1, lineBytes / LINE_BYTES);
  }

  drop(bytes: number): void {
    this.droppedBytes += bytes;
    this.reportTimer ??= setTimeout(() => this.reportDropped(), FIRST_REPORT_MS).unref();
  }

  private reportDropped(): void {
    const { droppedBytes } = this;
    this.droppedBytes = 0;
    this.reportTimer = undefined;
    if (droppedBytes === 0) return;
    this.reportTimer = setTimeout(() => this.reportDropped(), REPORT_EVERY_MS).unref();
    this.report(droppedBytes);
  }
}

const sharesByHost = new WeakMap<Host, Map<string, LogShare>>();

function reportDropped(writer: LogWriter, host: Host, kind: string, bytes: number): void {
  const message = `${describeSite(host)} logs more than its share of ${LINES_PER_SECOND} lines a second: ${bytes} bytes of ${kind} were dropped`;
  const { main = host } = host;
  const hasOwnLog = host.settings.get(errorLogTarget) !== main.settings.get(errorLogTarget);
  // A notice is logged whatever LogLevel says. The site's owner and the administrator both need to know.
  for (const reader of hasOwnLog ? [host, main] : [main])
    writeErrorLog(writer, { module: 'core', level: 'notice', message, host: reader });
}

/** Each `kind` has its own share, so that a script's flood does not hide a failed login or a crash on the same site. */
function shareOf(writer: LogWriter, host: Host, kind: string): LogShare {
  let shares = sharesByHost.get(host);
  if (!shares) {
    shares = new Map();
    sharesByHost.set(host, shares);
  }
  let share = shares.get(kind);
  if (!share) {
    share = new LogShare((bytes) => reportDropped(writer, host, kind, bytes));
    shares.set(kind, share);
  }
  return share;
}

/** For a `LineSplitter` that reads what a site's programs say. It holds even if LogLevel hides those lines. */
export function outputShareOf(writer: LogWriter, host: Host): OutputShare {
  return shareOf(writer, host, "its programs' error output");
}

/** Writes to the error log within the share of the entry's site. */
export function writeSiteLog(writer: LogWriter, entry: LogEntry): void {
  const { host, request, module, level, message } = entry;
  if (!isLogged(request?.settings ?? host.settings, module, level)) return;
  const share = shareOf(writer, host, `${module}:${level.startsWith('trace') ? 'trace' : level} lines`);
  if (share.isSpent) share.drop(message.length);
  else {
    share.spend(message.length);
    writeErrorLog(writer, entry);
  }
}
