// `Expect: 100-continue`, passed on so that a backend can refuse an upload before it is sent (RFC 9110, 10.1.1).
// undici cannot send that header, so such a request goes through node:http, on a connection of its own.
import type { ClientRequest, IncomingMessage } from 'node:http';
import { MAX_REPLY_HEAD_BYTES } from '../../gateway/reply-head.ts';
import { declaredLength, requestBody } from '../../http/body.ts';
import { OK } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { readOnAfterHangUp } from './early-replies.ts';
import { headersForBackend } from './headers.ts';
import { type Dialling, dial } from './pools.ts';
import { Relay } from './relay.ts';
import { forwardsExpect } from './settings.ts';

/** A backend that knows nothing of Expect waits for the body. */
const CONTINUE_PATIENCE_MS = 1000;

export function expectsContinue({ exchange, headersIn, settings, env }: Request): boolean {
  return (
    exchange.hasBody &&
    exchange.protocol !== 'HTTP/1.0' &&
    headersIn.byKey('expect')?.toLowerCase() === '100-continue' &&
    settings.get(forwardsExpect) &&
    !env.has('proxy-sendcl')
  );
}

async function sendBody(request: Request, outgoing: ClientRequest): Promise<void> {
  for await (const chunk of requestBody(request)) {
    if (outgoing.destroyed) return;
    await new Promise((written) => outgoing.write(chunk, written));
  }
  outgoing.end();
}

function relayReply(reply: IncomingMessage, relay: Relay): void {
  reply.on('error', (error) => relay.onError(error));
  if (!relay.onHeaders(reply.statusCode ?? 502, reply.rawHeaders, () => reply.resume(), reply.statusMessage ?? ''))
    return;
  reply.on('data', (chunk) => relay.onData(chunk) || reply.pause()).on('end', () => relay.onComplete());
}

export async function forwardExpectation(request: Request, dialling: Dialling, path: string): Promise<number> {
  const { backend } = dialling;
  const length = declaredLength(request);
  const framing = length === undefined ? ['Transfer-Encoding', 'chunked'] : ['Content-Length', String(length)];
  const headers = [...headersForBackend(request, backend), ...framing, 'Expect', '100-continue'];
  const socket = await dial(dialling);
  readOnAfterHangUp(socket);
  const relay = new Relay(request, backend, undefined);
  const fail = (error: Error): void => {
    relay.onError(error);
    socket.destroy();
  };
  let outgoing: ClientRequest;
  try {
    const options = { method: request.method, path, headers, maxHeaderSize: MAX_REPLY_HEAD_BYTES };
    outgoing = process.getBuiltinModule('node:http').request({ ...options, createConnection: () => socket });
  } catch (error) {
    fail(error as Error);
    return OK;
  }
  let reply: IncomingMessage | undefined;
  let isReadingBody = false;
  const proceed = (): void => {
    if (isReadingBody || reply || socket.destroyed) return;
    isReadingBody = true;
    if (dialling.quirks?.sendsExtraCrlf) outgoing.on('finish', () => socket.writable && socket.write('\r\n'));
    sendBody(request, outgoing).catch(fail);
  };
  const patience = setTimeout(proceed, CONTINUE_PATIENCE_MS);
  socket.on('close', () => clearTimeout(patience));
  socket.setTimeout(backend.timeoutMs).on('timeout', () => {
    const waitsForClient = reply?.isPaused() || (isReadingBody && !outgoing.writableEnded && !socket.writableLength);
    if (waitsForClient) socket.setTimeout(backend.timeoutMs);
    else fail(Object.assign(new Error('timeout'), { code: 'UND_ERR_HEADERS_TIMEOUT' }));
  });
  outgoing.on('error', fail).on('continue', proceed);
  outgoing.on('information', ({ statusCode, statusMessage, rawHeaders }) =>
    relay.onInterimReply(statusCode, rawHeaders, statusMessage),
  );
  outgoing.on('upgrade', () => fail(new Error('it switched protocols, which was not asked for')));
  outgoing.on('response', (incoming) => {
    reply = incoming;
    relayReply(incoming, relay);
    incoming.on('end', () => outgoing.destroy());
  });
  relay.onConnect(() => outgoing.destroy());
  return OK;
}
