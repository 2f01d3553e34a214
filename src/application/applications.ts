import type { Host } from '../config/server-config.ts';
import type { Request } from '../http/request.ts';
import { perRuntime, type Runtime } from '../http/runtime.ts';
import { LeaseClient } from '../pool/lease-client.ts';
import type { LeaseQueue } from '../pool/lease-queue.ts';
import type { Limit } from '../pool/model.ts';
import { systemClock } from '../support/clock.ts';
import { Backlog } from './backlog.ts';
import { ProbeBudget } from './probe.ts';

/** A queue that a whole such interval has not touched is closed: scripts come and go. */
const FORGET_AFTER_MS = 60_000;
/** The requests that are refused within this time share one question to the supervisor. */
const SHORTAGE_FRESH_MS = 1000;

/** The worker's side of a launcher, for one application. Timeouts are in seconds. */
export interface ApplicationOptions {
  /** The name under which a module provides the launcher. */
  launcher: string;
  /** Plain JSON for its `plan`. */
  data: unknown;
  /** For the log. */
  name: string;
  /** The longest silence within a request. */
  ioTimeout: Limit;
  /** The longest request, not counting the time spent waiting for its client. */
  busyTimeout: Limit;
  /** The longest wait for a process. */
  queueTimeout: Limit;
  /** The answer when one of the first two runs out. */
  timeoutStatus: number;
  /** It starts a child when a connection finds none idle, as php-fpm does. */
  forksOnDemand?: boolean;
}

/** What a worker knows of one application on one host. */
export class Application {
  readonly queue: LeaseQueue;
  readonly backlog: Backlog;
  readonly probes = new ProbeBudget();
  /** Cleared once it is seen to ignore FCGI_KEEP_CONN. */
  keepsConnections = true;
  /** Calls that wait, run, or may yet join the queue again. */
  openCalls = 0;
  wasUsed = true;
  private shortage: { askedAt: number; text: Promise<string> } | undefined;

  constructor(
    readonly options: ApplicationOptions,
    host: Host,
    private readonly client: LeaseClient,
  ) {
    this.backlog = Backlog.of(host);
    this.queue = client.open({ launcher: options.launcher, hostIndex: host.index, data: options.data });
  }

  /** Which limit is reached, and what the busy processes serve. */
  describeShortage(): Promise<string> {
    const now = systemClock.now();
    if (!this.shortage || now - this.shortage.askedAt > SHORTAGE_FRESH_MS)
      this.shortage = { askedAt: now, text: this.client.describeShortage(this.queue) };
    return this.shortage.text;
  }
}

const clientOf = perRuntime((runtime: Runtime) => new LeaseClient(runtime.supervisor, systemClock));

function forgetUnused(byHost: Map<Host, Map<string, Application>>, client: LeaseClient): void {
  for (const ofHost of byHost.values()) {
    for (const [key, application] of ofHost) {
      if (!application.wasUsed && application.openCalls === 0 && application.queue.isUnused) {
        client.close(application.queue);
        ofHost.delete(key);
      }
      application.wasUsed = false;
    }
  }
}

/**
 * Gives a module its way to find an application. `describe` is asked once for each host and `key`, so the key must
 * stand for all that the answer depends on. Find the application anew for each call: an unused one is forgotten.
 */
export function defineApplications<Subject extends { readonly key: string }>(
  describe: (subject: Subject, host: Host) => ApplicationOptions,
): (request: Pick<Request, 'runtime' | 'host'>, subject: Subject) => Application {
  const tableOf = perRuntime((runtime) => {
    const byHost = new Map<Host, Map<string, Application>>();
    setInterval(() => forgetUnused(byHost, clientOf(runtime)), FORGET_AFTER_MS).unref();
    return byHost;
  });
  return ({ runtime, host }, subject) => {
    const byHost = tableOf(runtime);
    let ofHost = byHost.get(host);
    if (!ofHost) {
      ofHost = new Map();
      byHost.set(host, ofHost);
    }
    let application = ofHost.get(subject.key);
    if (!application) {
      application = new Application(describe(subject, host), host, clientOf(runtime));
      ofHost.set(subject.key, application);
    }
    application.wasUsed = true;
    return application;
  };
}
