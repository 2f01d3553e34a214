// Which child of a program serves a request. All of them accept on one socket, and FastCGI does not say who answers.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Identity, isRoot } from '../../support/accounts.ts';
import { startTimeOf } from '../../support/process-info.ts';
import { familyOf, signalProcesses } from './process-groups.ts';
import { boundName } from './socket-directory.ts';

const LISTING = { timeout: 5000, maxBuffer: 4 * 1024 * 1024 };
const POLL_MS = 50;
/** The columns Num, RefCount, Protocol, Flags, Type, St (03 is connected), Inode (0 until it is accepted) and Path. */
const ACCEPTED_ROW = /^\w+: (\w+) \w+ \w+ \w+ 03 +([1-9]\d*) \S*\/(\S+)$/gm;

/** The program's ends of the connections that it has accepted, by inode, each with the kernel's count of references. */
export function acceptedConnections(socketName: string): Map<number, number> {
  const found = new Map<number, number>();
  try {
    for (const [, references = '', inode, name] of readFileSync('/proc/net/unix', 'latin1').matchAll(ACCEPTED_ROW))
      if (name === boundName(socketName)) found.set(Number(inode), Number.parseInt(references, 16));
  } catch {
    // Where the table is hidden, no child can be told from another.
  }
  return found;
}

/**
 * Closes our end of a connection, and gives the inode of the program's end if that is beyond doubt. The kernel's table
 * names no peers, but each end holds a reference to the other, so the right row is the one whose count falls.
 */
export function closeAndIdentify(socketName: string, close: () => void): number | undefined {
  const before = acceptedConnections(socketName);
  close();
  const fallen = [...acceptedConnections(socketName)].filter(([inode, count]) => count < (before.get(inode) ?? 0));
  return fallen.length === 1 ? fallen[0]?.[0] : undefined;
}

/** Asks as the program's user, since root in a container may lack the right to see another user's descriptors. */
function socketsOf(pids: readonly number[], identity: Identity | undefined): Promise<Map<number, number[]>> {
  const user = identity && isRoot() ? { uid: identity.uid, gid: identity.gid } : {};
  const directories = pids.map((pid) => `/proc/${pid}/fd`);
  return new Promise((resolve) => {
    execFile('/bin/ls', ['-ln', ...directories], { ...LISTING, ...user, cwd: '/', env: {} }, (_error, listing) => {
      const held = new Map<number, number[]>();
      let sockets: number[] = [];
      for (const [, pid, inode] of listing.matchAll(/^\/proc\/(\d+)\/fd:$| -> socket:\[(\d+)\]$/gm)) {
        if (pid) sockets = [];
        if (pid) held.set(Number(pid), sockets);
        else sockets.push(Number(inode));
      }
      resolve(held);
    });
  });
}

export interface StuckConnection {
  socketName: string;
  inode: number;
  graceMs: number;
}

/**
 * Ends the child that holds the connection, with all that it has started. Resolves to its pid once it is gone, or to
 * undefined if no child serves that connection alone, as in a threaded program.
 */
export async function endChildServing(
  parent: number,
  identity: Identity | undefined,
  { socketName, inode, graceMs }: StuckConnection,
): Promise<number | undefined> {
  const family = familyOf(parent);
  const held = await socketsOf(family, identity);
  // Ancestors come first, so a job that has inherited the connection is not taken for the child.
  const child = family.find((pid) => held.get(pid)?.includes(inode));
  if (child === undefined || child === parent) return undefined;
  const accepted = acceptedConnections(socketName);
  if (!accepted.has(inode) || held.get(child)?.some((other) => other !== inode && accepted.has(other)))
    return undefined;
  const startTimes = new Map(familyOf(child).map((pid) => [pid, startTimeOf(pid)]));
  const survivors = (): number[] =>
    [...startTimes].filter(([pid, time]) => time !== undefined && startTimeOf(pid) === time).map(([pid]) => pid);
  signalProcesses(survivors(), 'SIGTERM');
  for (let waited = 0; waited < graceMs && survivors().length > 0; waited += POLL_MS) await sleep(POLL_MS);
  signalProcesses(survivors(), 'SIGKILL');
  return child;
}
