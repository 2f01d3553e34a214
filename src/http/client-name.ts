import { lookup, lookupService } from 'node:dns/promises';
import { isIP } from 'node:net';
import type { Connection } from './exchange.ts';
import type { Request } from './request.ts';

export interface ClientName {
  /** In lower case. */
  name: string;
  /** The name resolves back to the address. Only then may an access rule believe it. */
  isConfirmed: boolean;
}

const NO_SUCH_NAME = new Set(['ENOTFOUND', 'ENODATA']);
const known = new WeakMap<Connection, { address: string; answer: Promise<ClientName | undefined> }>();

function absentIfUnknown(error: NodeJS.ErrnoException): undefined {
  if (NO_SUCH_NAME.has(error.code ?? '')) return undefined;
  throw error;
}

/** Rejects when the resolver cannot say. */
export async function resolvesTo(name: string, address: string): Promise<boolean> {
  const addresses = await lookup(name, { all: true }).catch(absentIfUnknown);
  return addresses?.some((found) => found.address === address) ?? false;
}

async function resolve(address: string): Promise<ClientName | undefined> {
  const name = (await lookupService(address, 0).catch(absentIfUnknown))?.hostname.toLowerCase();
  if (name === undefined || isIP(name)) return undefined;
  return { name, isConfirmed: await resolvesTo(name, address) };
}

/** Asks once per connection. Undefined when the address has no name; rejects when the resolver cannot say. */
export function lookUpClientName({ connection, clientAddress }: Request): Promise<ClientName | undefined> {
  let entry = known.get(connection);
  if (entry?.address !== clientAddress) {
    entry = { address: clientAddress, answer: resolve(clientAddress) };
    known.set(connection, entry);
  }
  return entry.answer;
}
