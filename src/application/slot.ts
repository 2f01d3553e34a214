// A request to a program that takes several at once. Any of its children may accept the next connection, so neither a
// kept connection nor a probe tells of the one that has served this request.
import { awaitAccept } from '../fastcgi/connection.ts';
import type { Runtime } from '../http/runtime.ts';
import type { Lease } from '../pool/lease.ts';
import type { LeaseQueue } from '../pool/lease-queue.ts';
import { acceptedConnections } from '../pool/system/connections.ts';
import type { Channel } from './channel.ts';

/** A job that the child has started may have inherited the connection, and may never end. */
const LONGEST_HOLD_MS = 300_000;
const POLL_MS = 250;
const KNOCKS = { intervalMs: 50, most: 20, againAfterMs: 1000 };

/**
 * Frees the slot when the child closes the connection, which it was asked to keep. It does so once it is back for
 * work, so a script that goes on after `fastcgi_finish_request` keeps its slot.
 */
export function freeWhenClosed(channel: Channel, queue: LeaseQueue, longestMs: number, { counters }: Runtime): void {
  const { lease } = channel;
  const free = (): void => queue.free(lease);
  const stopClosing = lease.exit ? undefined : channel.closeGracefully(free);
  if (stopClosing) {
    lease.onExit = free;
    // After a reload the worker must stay for it, since a program is ended when its worker is gone.
    counters.openCalls++;
    queue.holdWhileFinishing(lease, Math.min(longestMs, LONGEST_HOLD_MS), () => {
      counters.openCalls--;
      stopClosing();
    });
  } else free();
}

/** Calls back once the program has closed its end of a connection. Gives a function that stops the wait. */
export function awaitChildClose({ socketName }: Lease, inode: number | undefined, onClosed: () => void): () => void {
  const timer = setInterval(() => {
    if (inode === undefined || !acceptedConnections(socketName).has(inode)) onClosed();
  }, POLL_MS);
  return () => clearInterval(timer);
}

/**
 * php-fpm starts one child for connections that arrive together, and leaves the others in the backlog until the next
 * arrives. So probes follow a request that has had no reply. Once one is answered, all before it have been accepted.
 */
export function knockUntilAccepted(channel: Channel): void {
  const { endpoint, lease } = channel;
  if (!lease.isShared) return;
  // The child that these bring forth stays for the slot's next requests, which so need not pay for probes.
  channel.knockAfterMs = KNOCKS.againAfterMs;
  const stops: (() => void)[] = [];
  const stop = (): void => {
    clearInterval(timer);
    for (const stopOne of stops) stopOne();
  };
  const knock = (): void => {
    if (stops.length < KNOCKS.most) stops.push(awaitAccept(endpoint, stop));
    else stop();
  };
  const timer = setInterval(knock, KNOCKS.intervalMs).unref();
  knock();
}
