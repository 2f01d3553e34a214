import type { ServerConfig } from '../config/server-config.ts';
import { workerTimeout } from '../config/server-settings.ts';
import { timeoutMs } from '../http/core-settings.ts';
import { decodeCurrentRequest } from '../http/current-request.ts';
import { describeSite } from '../http/site-name.ts';
import { type Scheduling, schedulingOf } from '../support/process-info.ts';
import { heartbeatTopic } from '../worker/messages.ts';
import type { WorkerProcess } from './worker-process.ts';

/** Time is counted in checks and never read from a clock, so a suspension or a pause of our own counts as one check. */
const CHECK_MS = 500;
/** Connections take some seconds to close in good order, however short Timeout is. */
const LEAST_DRAIN_MS = 5000;

/** How much of the time between two checks a silent worker had for answering. The rest is the machine's fault. */
export function timeToAnswerMs(before: Scheduling | undefined, after: Scheduling | undefined): number {
  if (!before || !after) return CHECK_MS;
  // It is being read back from swap.
  if (after.majorFaults > before.majorFaults && !after.isRunnable) return 0;
  // The kernel adds a wait for a core only when it is over, so a runnable process is judged by what it was given.
  const available = after.isRunnable ? after.runMs - before.runMs : CHECK_MS - (after.waitMs - before.waitMs);
  return Math.max(0, Math.min(CHECK_MS, available));
}

/** Ends a worker whose event loop has stopped turning, and an old one that stays on with no request to finish. */
export class Watchdog {
  private readonly timer = setInterval(() => this.check(), CHECK_MS).unref();
  private hasHeard = true;
  private silentMs = 0;
  private scheduling: Scheduling | undefined;
  private stallReport: Buffer | undefined;
  private hasRequests = true;
  private needlessMs = 0;

  constructor(
    private readonly worker: WorkerProcess,
    private readonly config: ServerConfig,
    private readonly isDraining: () => boolean,
    private readonly log: (message: string) => void,
  ) {
    worker.link.on(heartbeatTopic, ({ hasRequests }) => {
      this.hasHeard = true;
      this.hasRequests = hasRequests;
      this.stallReport = undefined;
    });
    worker.stallReports?.on('data', (report: Buffer) => {
      this.stallReport ??= report;
    });
    void worker.exited.then(() => clearInterval(this.timer));
  }

  private check(): void {
    if (this.hasHeard) {
      this.hasHeard = false;
      this.silentMs = 0;
      this.scheduling = undefined;
      if (this.isDraining()) this.checkDrain();
    } else this.checkSilence();
  }

  private checkSilence(): void {
    const seconds = this.config.main.settings.get(workerTimeout);
    const scheduling = schedulingOf(this.worker.pid);
    this.silentMs += timeToAnswerMs(this.scheduling, scheduling);
    this.scheduling = scheduling;
    if (seconds === 0 || this.silentMs < seconds * 1000) return;
    this.log(
      `worker ${this.worker.pid} has not answered for FcgiddWorkerTimeout ${seconds}; ${this.describeRequest()}`,
    );
    this.worker.kill();
  }

  /** A request has limits of its own, and may take as long as they allow. */
  private checkDrain(): void {
    const limitMs = this.config.main.settings.get(timeoutMs);
    this.needlessMs = this.hasRequests ? 0 : this.needlessMs + CHECK_MS;
    if (this.needlessMs <= Math.max(limitMs, LEAST_DRAIN_MS)) return;
    clearInterval(this.timer);
    this.log(`old worker ${this.worker.pid} has had no request to finish for Timeout ${limitMs / 1000}, and is ended`);
    void this.worker.end();
  }

  private describeRequest(): string {
    const request = this.stallReport && decodeCurrentRequest(this.stallReport);
    const host = request && this.config.hosts[request.hostIndex];
    return host
      ? `its last request was ${request.target} of ${describeSite(host)}`
      : 'no request is known to be the cause';
  }
}
