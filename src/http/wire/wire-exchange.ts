import { Readable } from 'node:stream';
import { errorPageHtml, refusalHtml } from '../error-page.ts';
import { Exchange, type Refusal } from '../exchange.ts';
import { isGetOrHead } from '../methods.ts';
import type { ClientConnection } from './client-connection.ts';
import type { IncomingBody } from './incoming-body.ts';

/** Time for a GET whose client has reset the connection to reach its backend, before that is told to stop. */
const LOST_CLIENT_GRACE_MS = 1000;

/** What an exchange with a real client does in HTTP/1 and HTTP/2 alike. */
export abstract class WireExchange extends Exchange {
  declare readonly connection: ClientConnection;
  body: IncomingBody | undefined;
  /** The client holds its body back until it is asked for. */
  protected awaitsContinue = false;
  private lostMs = 0;

  get hasArrivedWhole(): boolean {
    return this.body === undefined || this.body.state === 'complete';
  }

  takeBody(): Readable {
    if (this.awaitsContinue && !this.started && !this.closed) this.sendContinue();
    this.awaitsContinue = false;
    this.hasBody = false;
    return this.body?.take() ?? Readable.from([]);
  }

  override takeWholeBody(): Buffer | undefined {
    const whole = this.body?.takeWhole();
    if (whole) this.hasBody = false;
    return whole;
  }

  /**
   * Nothing more can be sent. A request that has arrived whole is still run: as on Apache, its handler learns of the
   * loss when it responds.
   */
  loseClient(): void {
    this.mayHaveLeft = true;
    if (this.started || !this.hasArrivedWhole) this.close(false);
  }

  /** For each stretch of time after `loseClient`. A request that may change something is left to finish. */
  tickWithoutClient(elapsedMs: number): void {
    this.lostMs += elapsedMs;
    if (this.lostMs > LOST_CLIENT_GRACE_MS && isGetOrHead(this.method)) this.close(false);
  }

  /** The rest of the body is malformed, or will not come in time. */
  refuseBody(refusal: Refusal): void {
    const { request, body } = this;
    if (!request) this.refusal ??= refusal;
    else if (this.started) {
      if (body?.hasReader) this.abort();
    } else {
      this.connection.log(`refused with ${refusal.status}: ${refusal.reason}`);
      request.status = refusal.status;
      this.sendRefusal(refusal.status, errorPageHtml(refusal.status, refusalHtml(refusal)));
      // The handler is still at work, and this stops it.
      this.close(false);
    }
    body?.giveUp();
  }

  protected close(isComplete: boolean): void {
    if (this.closed) return;
    this.markClosed(isComplete);
    this.body?.giveUp();
    this.release();
  }

  protected abstract sendContinue(): void;

  /** Sends the page at once. */
  protected abstract sendRefusal(status: number, page: string): void;

  /** Tells the connection that the exchange has closed. */
  protected abstract release(): void;
}
