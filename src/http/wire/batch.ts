import { sharingFileInfo } from '../../support/file-info.ts';
import { flushingAfter } from '../../support/outbox.ts';
import type { Exchange } from '../exchange.ts';
import type { Runtime } from '../runtime.ts';
import { serveExchange } from '../serve.ts';

/** Serves together the requests that one turn of the event loop has read, so that they share their `stat` calls. */
export class Batch {
  private waiting: Exchange[] = [];

  constructor(private readonly runtime: Runtime) {}

  add(exchange: Exchange): void {
    if (this.waiting.push(exchange) === 1) setImmediate(flushingAfter, this.serveSharing);
  }

  private readonly serveSharing = (): void => sharingFileInfo(this.serveAll);

  private readonly serveAll = (): void => {
    const exchanges = this.waiting;
    this.waiting = [];
    for (const exchange of exchanges) serveExchange(this.runtime, exchange);
  };
}
