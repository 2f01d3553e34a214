import { IncomingMessage } from 'node:http';

const drain = (IncomingMessage.prototype as unknown as { _dump(this: IncomingMessage): void })._dump;

/**
 * After a response node:http drains the request's stream, which takes several ticks and events even when there was
 * no body. Nobody listens to such a stream, so that is left out, as `optimizeEmptyRequests` does in newer Nodes.
 */
export class LeanIncomingMessage extends IncomingMessage {
  _dump(): void {
    if (!this.complete || this.readableLength > 0) drain.call(this);
  }
}
