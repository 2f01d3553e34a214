// A subrequest whose body becomes part of its parent's response.
import { Readable, Writable } from 'node:stream';
import { type Bytes, toBuffer } from '../support/bytes.ts';
import { Exchange, type ResponseHead } from './exchange.ts';
import type { Request } from './request.ts';
import { runHandler } from './serve.ts';

/** These describe the parent's body, or what the client has of the parent's response. */
const PARENTS_OWN =
  /^(?:if-.*|range|accept-encoding|content-(?:length|encoding|md5|range)|transfer-encoding|te|expect|upgrade)$/;

export interface IncludedOutcome {
  /** Undefined when the response was cut short, or its reader has gone. */
  status: number | undefined;
  /** The server answered with a status and no body. A program's own page is no refusal, whatever its status. */
  isRefusal: boolean;
  /** The last request of its internal redirects, with the response's headers. */
  request: Request;
}

class SubrequestExchange extends Exchange {
  isRefusal = false;
  private status: number | undefined;
  private body: Writable | undefined;
  private readonly onReaderGone = (): void => this.abort();

  constructor(
    private readonly outer: Exchange,
    private readonly reader: Writable,
    private readonly report: (status: number | undefined) => void,
  ) {
    // As on Apache, a program can tell by SERVER_PROTOCOL that it makes a part of a page.
    super(outer.connection, 'GET', outer.target, 'INCLUDED', outer.rawHeaders);
    reader.on('close', this.onReaderGone);
  }

  override get requestLine(): string {
    return this.outer.requestLine;
  }

  takeBody(): Readable {
    return Readable.from([]);
  }

  respond(head: ResponseHead, body: Bytes | undefined): void {
    this.isRefusal = body === undefined && head.status >= 300;
    this.stream(head).end(body && toBuffer(body));
  }

  stream(head: ResponseHead): Writable {
    this.started = true;
    this.status = head.status;
    const body = new Writable({
      // A copy, since the writer may reuse its chunk while the parent's filters still hold it.
      write: (chunk: Buffer, _encoding, done) => void this.reader.write(Buffer.from(chunk), done),
    });
    this.body = body.on('error', () => {}).on('close', () => this.markClosed(body.writableFinished));
    return this.closed ? body.destroy() : body;
  }

  abort(): void {
    this.markClosed(false);
    this.body?.destroy();
  }

  wireBytes(): { received: number; sent: number } {
    return { received: 0, sent: 0 };
  }

  protected override afterClose(): void {
    this.reader.off('close', this.onReaderGone);
    this.report(this.aborted ? undefined : this.status);
  }
}

/**
 * Runs the handler of a subrequest that `lookUpUri` or `lookUpFile` has found in order. Its body passes its own content
 * filters and is written to `reader`, as fast as that takes it; `reader` is not ended. A handler's refusal has no body.
 */
export function runSubrequest(subrequest: Request, reader: Writable): Promise<IncludedOutcome> {
  const { headersIn } = subrequest;
  headersIn.entries = headersIn.entries.filter(({ key }) => !PARENTS_OWN.test(key));
  return new Promise((resolve) => {
    const exchange: SubrequestExchange = new SubrequestExchange(subrequest.exchange, reader, (status) =>
      resolve({ status, isRefusal: exchange.isRefusal, request: exchange.request ?? subrequest }),
    );
    subrequest.exchange = exchange;
    if (reader.destroyed) exchange.abort();
    else runHandler(subrequest);
  });
}
