import { isIPv6, SocketAddress } from 'node:net';

/** An IPv4 client of an IPv6 socket is known by its IPv4 address, as on Apache. */
export function plainAddress(address: string): string {
  return address.startsWith('::ffff:') && address.includes('.') ? address.slice('::ffff:'.length) : address;
}

/** The spelling in which a socket reports the address. */
export function canonicalAddress(address: string): string {
  return isIPv6(address) ? plainAddress(new SocketAddress({ address, family: 'ipv6' }).address) : address;
}

export function formatEndpoint(address: string, port: number | string): string {
  return `${address.includes(':') ? `[${address}]` : address}:${port}`;
}
