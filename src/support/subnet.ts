import { isIPv4, isIPv6 } from 'node:net';
import { canonicalAddress, plainAddress } from './address.ts';

export type SubnetTest = (address: string) => boolean;

const DOT = 46;
const ZERO = 48;

/** A valid IPv4 address as a 32-bit number. */
function ipv4Bits(address: string): number {
  let bits = 0;
  let octet = 0;
  for (let at = 0; at < address.length; at++) {
    const code = address.charCodeAt(at);
    if (code === DOT) bits = (bits << 8) | octet;
    octet = code === DOT ? 0 : octet * 10 + code - ZERO;
  }
  return (bits << 8) | octet;
}

function ipv6Groups(part: string): number[] {
  if (part === '') return [];
  return part
    .split(':')
    .flatMap((group) =>
      group.includes('.') ? [ipv4Bits(group) >>> 16, ipv4Bits(group) & 0xffff] : [Number.parseInt(group, 16)],
    );
}

/** A valid IPv6 address as eight 16-bit numbers. */
function ipv6Bits(address: string): number[] {
  const [head = [], tail = []] = address.replace(/%.*/, '').split('::').map(ipv6Groups);
  return [...head, ...new Array<number>(8 - head.length - tail.length).fill(0), ...tail];
}

const leadingOnes = (count: number): number => (count <= 0 ? 0 : -1 << (32 - Math.min(count, 32)));

function prefixLength(text: string, most: number): number | undefined {
  const length = /^\d+$/.test(text) ? Number(text) : 0;
  return length > 0 && length <= most ? length : undefined;
}

function ipv4Subnet(network: string, mask: number): SubnetTest {
  const wanted = ipv4Bits(network) & mask;
  return (address) => {
    const plain = plainAddress(address);
    return (ipv4Bits(plain) & mask) === wanted && isIPv4(plain);
  };
}

function ipv6Subnet(network: string, length: number): SubnetTest {
  const wanted = ipv6Bits(network);
  return (address) =>
    address.includes(':') &&
    isIPv6(plainAddress(address)) &&
    ipv6Bits(address).every(
      (group, at) => ((group ^ (wanted[at] as number)) & (leadingOnes(length - at * 16) >>> 16)) === 0,
    );
}

/** `10.1` and `10.1.` both stand for 10.1.0.0/16. */
function partialSubnet(text: string): SubnetTest | undefined {
  if (!/^\d{1,3}(?:\.\d{1,3}){0,3}\.?$/.test(text)) return undefined;
  const octets = text.replace(/\.$/, '').split('.').map(Number);
  if (octets.some((octet) => octet > 255)) return undefined;
  return ipv4Subnet([...octets, 0, 0, 0].slice(0, 4).join('.'), leadingOnes(octets.length * 8));
}

/**
 * Takes a full or partial address, or a network with a prefix length or netmask; gives undefined for anything else.
 * As on Apache, that includes `/0` and a network written as `::ffff:10.0.0.1`: clients with such an address are
 * matched by their IPv4 one.
 */
export function compileSubnet(text: string): SubnetTest | undefined {
  const [network = '', mask, excess] = text.split('/');
  if (excess !== undefined || network.includes('%')) return undefined;
  if (isIPv6(network)) {
    const length = prefixLength(mask ?? '128', 128);
    return length && !isIPv4(canonicalAddress(network)) ? ipv6Subnet(network, length) : undefined;
  }
  if (mask === undefined) return partialSubnet(network);
  if (!isIPv4(network)) return undefined;
  if (isIPv4(mask)) return ipv4Subnet(network, ipv4Bits(mask));
  const length = prefixLength(mask, 32);
  return length ? ipv4Subnet(network, leadingOnes(length)) : undefined;
}
