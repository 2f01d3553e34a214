import type { Host } from '../../config/server-config.ts';
import type { Command } from '../../gateway/command.ts';
import { perRuntime, type Runtime } from '../../http/runtime.ts';
import { LeaseClient } from '../../pool/lease-client.ts';
import type { LeaseQueue } from '../../pool/lease-queue.ts';
import type { Limit } from '../../pool/model.ts';
import { systemClock } from '../../support/clock.ts';
import { busyScanInterval, busyTimeout, ioTimeout, limitOf, queueTimeout } from './settings.ts';

/** A queue that a whole such interval has not touched is closed: scripts come and go. */
const FORGET_AFTER_MS = 60_000;

/** What a worker knows of one command on one host. */
export class Application {
  readonly name: string;
  readonly ioTimeout: Limit;
  readonly busyTimeout: Limit;
  readonly queueTimeout: Limit;
  /** Cleared once it is seen to ignore FCGI_KEEP_CONN. */
  keepsConnections = true;
  /** Calls that wait, run, or may yet join the queue again. */
  openCalls = 0;
  wasUsed = true;

  constructor(
    command: Command,
    { settings }: Host,
    readonly queue: LeaseQueue,
  ) {
    this.name = command.argv.join(' ');
    this.ioTimeout = limitOf(ioTimeout, settings, command.argv[0]);
    // In mod_fcgid 0 does not switch the limit off: the request lasts until the next scan.
    this.busyTimeout = limitOf(settings.get(busyTimeout) > 0 ? busyTimeout : busyScanInterval, settings);
    this.queueTimeout = limitOf(queueTimeout, settings);
  }
}

class Applications {
  private readonly client: LeaseClient;
  private readonly byHost = new Map<Host, Map<string, Application>>();

  constructor(runtime: Runtime) {
    this.client = new LeaseClient(runtime.supervisor, systemClock);
    setInterval(() => this.forgetUnused(), FORGET_AFTER_MS).unref();
  }

  find(host: Host, command: Command): Application {
    let ofHost = this.byHost.get(host);
    if (!ofHost) {
      ofHost = new Map();
      this.byHost.set(host, ofHost);
    }
    let application = ofHost.get(command.key);
    if (!application) {
      application = new Application(command, host, this.client.open({ hostIndex: host.index, argv: command.argv }));
      ofHost.set(command.key, application);
    }
    application.wasUsed = true;
    return application;
  }

  private forgetUnused(): void {
    for (const ofHost of this.byHost.values()) {
      for (const [key, application] of ofHost) {
        if (!application.wasUsed && application.openCalls === 0 && application.queue.isUnused) {
          this.client.close(application.queue);
          ofHost.delete(key);
        }
        application.wasUsed = false;
      }
    }
  }
}

export const applicationsOf = perRuntime((runtime) => new Applications(runtime));
