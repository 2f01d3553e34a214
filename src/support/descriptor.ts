import type { Server, Socket } from 'node:net';

/** -1 once it is closed. Node has no public way to ask. */
export function descriptorOf(socket: Socket | Server): number {
  return (socket as unknown as { _handle?: { fd?: number } })._handle?.fd ?? -1;
}
