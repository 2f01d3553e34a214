// What an old backend may need and undici does not write: an HTTP/1.0 request line, or a line end after the request.
import { subscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';

export interface Quirks {
  /** force-proxy-request-1.0. The connection must carry only one request. */
  isHttp10: boolean;
  /** proxy-sendextracrlf */
  sendsExtraCrlf: boolean;
}

const socketsWithExtraCrlf = new WeakSet<Socket>();
let isWatching = false;

/** undici starts a request with one write of its head, as text. */
function downgradeRequestLine(socket: Socket): void {
  const { write } = socket;
  socket.write = (head: string, ...rest: unknown[]): boolean => {
    socket.write = write;
    return Reflect.apply(write, socket, [head.replace(' HTTP/1.1\r\n', ' HTTP/1.0\r\n'), ...rest]);
  };
}

function watchEndsOfRequests(): void {
  if (isWatching) return;
  isWatching = true;
  const sockets = new WeakMap<object, Socket>();
  subscribe('undici:client:sendHeaders', (message) => {
    const { request, socket } = message as { request: object; socket: Socket };
    if (socketsWithExtraCrlf.has(socket)) sockets.set(request, socket);
  });
  subscribe('undici:request:bodySent', (message) => {
    const socket = sockets.get((message as { request: object }).request);
    if (socket?.writable) socket.write('\r\n');
  });
}

/** For a new connection, before undici gets it. */
export function applyQuirks(socket: Socket, { isHttp10, sendsExtraCrlf }: Quirks): void {
  if (isHttp10) downgradeRequestLine(socket);
  if (!sendsExtraCrlf) return;
  watchEndsOfRequests();
  socketsWithExtraCrlf.add(socket);
}
