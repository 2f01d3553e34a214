// Node has no public way to learn a socket's descriptor. With it a small response is written past the socket's stream,
// which saved a quarter of the work of serving it, and the supervisor can read from a pipe without waiting a turn.
import type { Socket } from 'node:net';
import type { ClientSocket } from './lazy-socket.ts';

/** Undefined once the socket is closed, and on a Node that keeps it elsewhere. */
export function descriptorOf(socket: ClientSocket): number | undefined {
  const descriptor = (socket as unknown as { _handle?: { fd?: number } })._handle?.fd ?? -1;
  return descriptor < 0 ? undefined : descriptor;
}

/** For where a stream cannot stand in. */
export function requireDescriptorOf(socket: Socket): number {
  const descriptor = descriptorOf(socket);
  if (descriptor === undefined)
    throw new Error(`a pipe is closed, or Node ${process.version} does not tell its descriptor`);
  return descriptor;
}
