// The header of HAProxy's PROXY protocol: version 1 is a line of text, and version 2 is binary.
import { isIP } from 'node:net';
import type { AnnouncedClient, PrefaceReader } from '../../http/preface.ts';
import { canonicalAddress } from '../../support/address.ts';

const V1_SIGNATURE = Buffer.from('PROXY ');
const V1_MAX_BYTES = 107;
const V1_LINE = /^PROXY TCP([46]) ([\da-fA-F:.]+) ([\da-fA-F:.]+) (\d{1,5}) (\d{1,5})\r\n$/;
const V1_UNKNOWN = /^PROXY UNKNOWN(?: [^\r]*)?\r\n$/;

const V2_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const V2_FIXED_BYTES = 16;
/** The format allows 64 KB. What balancers add after the addresses comes to a few hundred bytes. */
const V2_MAX_BYTES = 4096;
const V2_LOCAL = 0x20;
const V2_PROXY = 0x21;
/** By the byte for family and transport: TCP over IPv4, and over IPv6. */
const V2_ADDRESS_BYTES: Record<number, number> = { 17: 4, 33: 16 };

const MALFORMED = { fault: 'is malformed' };

const readVersion1: PrefaceReader = (bytes) => {
  const length = bytes.subarray(0, V1_MAX_BYTES).indexOf('\n') + 1;
  if (length === 0)
    return bytes.length < V1_MAX_BYTES ? 'incomplete' : { fault: `is longer than ${V1_MAX_BYTES} bytes` };
  const line = bytes.toString('latin1', 0, length);
  if (V1_UNKNOWN.test(line)) return { length, client: undefined };
  const [, family, source = '', destination = '', ...ports] = V1_LINE.exec(line) ?? [];
  if ([source, destination].some((address) => isIP(address) !== Number(family))) return MALFORMED;
  if (ports.some((port) => Number(port) > 65535)) return MALFORMED;
  return { length, client: { address: canonicalAddress(source), port: Number(ports[0]) } };
};

function clientIn(block: Buffer, addressBytes: number): AnnouncedClient {
  const source = block.subarray(0, addressBytes);
  const address = addressBytes === 4 ? source.join('.') : source.toString('hex').replace(/.{4}(?!$)/g, '$&:');
  return { address: canonicalAddress(address), port: block.readUInt16BE(2 * addressBytes) };
}

const readVersion2: PrefaceReader = (bytes) => {
  if (bytes.length < V2_FIXED_BYTES) return 'incomplete';
  const command = bytes.readUInt8(12);
  const length = V2_FIXED_BYTES + bytes.readUInt16BE(14);
  if (command !== V2_LOCAL && command !== V2_PROXY) return MALFORMED;
  if (length > V2_MAX_BYTES) return { fault: `is longer than ${V2_MAX_BYTES} bytes` };
  if (bytes.length < length) return 'incomplete';
  // A balancer's own health check is LOCAL.
  if (command === V2_LOCAL) return { length, client: undefined };
  const addressBytes = V2_ADDRESS_BYTES[bytes.readUInt8(13)];
  // As on Apache. Such a client would otherwise pass for the balancer, which rules tend to trust.
  if (addressBytes === undefined) return { fault: 'names a client that does not use TCP over IPv4 or IPv6' };
  if (length < V2_FIXED_BYTES + 2 * addressBytes + 4) return MALFORMED;
  return { length, client: clientIn(bytes.subarray(V2_FIXED_BYTES), addressBytes) };
};

function mayStartWith(bytes: Buffer, signature: Buffer): boolean {
  const length = Math.min(bytes.length, signature.length);
  return signature.compare(bytes, 0, length, 0, length) === 0;
}

export const readProxyHeader: PrefaceReader = (bytes) => {
  if (mayStartWith(bytes, V1_SIGNATURE)) return readVersion1(bytes);
  if (mayStartWith(bytes, V2_SIGNATURE)) return readVersion2(bytes);
  return { fault: 'is missing: a client that connects directly must be listed in RemoteIPProxyProtocolExceptions' };
};
