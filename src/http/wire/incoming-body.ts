import { Readable } from 'node:stream';

const BUFFERED_BYTES = 64 * 1024;
const NO_BYTES = Buffer.alloc(0);

/**
 * A request's body on its way from the wire to a handler. It outlives the connection, so what has arrived whole can be
 * read after the client has left. A body that comes in one piece needs no stream.
 */
export class IncomingBody {
  state: 'arriving' | 'complete' | 'cut-short' = 'arriving';
  private firstPiece: Buffer | undefined;
  private stream: Readable | undefined;
  private isTaken = false;

  constructor(private readonly source: { resumeBody(): void }) {}

  /** The source should pause until `resumeBody` is called. */
  get isFull(): boolean {
    return this.state === 'arriving' && this.stream !== undefined && this.stream.readableLength >= BUFFERED_BYTES;
  }

  /** Somebody has read all there is and waits for more, so the client is the slow side. */
  get isAwaited(): boolean {
    return this.isTaken && this.state === 'arriving' && this.stream?.readableLength === 0;
  }

  get hasReader(): boolean {
    return this.isTaken;
  }

  push(piece: Buffer): void {
    if (this.state !== 'arriving') return;
    if (this.stream || this.firstPiece) this.openStream().push(piece);
    else this.firstPiece = piece;
  }

  end(): void {
    if (this.state !== 'arriving') return;
    this.state = 'complete';
    this.stream?.push(null);
  }

  /** Its reader gets an error, unless all of it has arrived. Whatever still comes is dropped. */
  giveUp(): void {
    if (this.state !== 'arriving') return;
    this.state = 'cut-short';
    this.firstPiece = undefined;
    this.stream?.destroy();
  }

  takeWhole(): Buffer | undefined {
    if (this.state !== 'complete' || this.stream) return undefined;
    this.isTaken = true;
    return this.firstPiece ?? NO_BYTES;
  }

  take(): Readable {
    this.isTaken = true;
    return this.openStream();
  }

  private openStream(): Readable {
    if (this.stream) return this.stream;
    const stream = new Readable({ highWaterMark: BUFFERED_BYTES, read: () => this.source.resumeBody() });
    this.stream = stream;
    if (this.firstPiece) stream.push(this.firstPiece);
    this.firstPiece = undefined;
    if (this.state === 'complete') stream.push(null);
    else if (this.state === 'cut-short') stream.destroy();
    return stream;
  }
}
