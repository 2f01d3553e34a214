const HANDSHAKE_RECORD = 22;
const RECORD_HEADER_BYTES = 5;
const MESSAGE_HEADER_BYTES = 4;
const VERSION_AND_RANDOM_BYTES = 34;
const SERVER_NAME_EXTENSION = 0;
/** Real ones have about 2 KB. */
const MAX_HELLO_BYTES = 32 * 1024;
const MAX_HELLO_RECORDS = 64;

export type Greeting = 'incomplete' | 'not-tls' | 'malformed' | { serverName: string | undefined };

/** RFC 8446, 4.1.2 and RFC 6066, 3. Throws `RangeError` when a length points past the end. */
function findServerName(hello: Buffer): string | undefined {
  let at = MESSAGE_HEADER_BYTES + VERSION_AND_RANDOM_BYTES;
  // The session id, the ciphers and the compression methods.
  for (const lengthBytes of [1, 2, 1]) at += lengthBytes + hello.readUIntBE(at, lengthBytes);
  for (at += 2; at < hello.length; at += 4 + hello.readUInt16BE(at + 2)) {
    if (hello.readUInt16BE(at) === SERVER_NAME_EXTENSION)
      return hello.toString('latin1', at + 9, at + 9 + hello.readUInt16BE(at + 7));
  }
  return undefined;
}

/**
 * Finds the name in the first bytes of a connection. Node's SNICallback comes too late to change the protocols,
 * ciphers or client checks, and copies one certificate only. OpenSSL reads the same bytes afterwards, and judges them.
 */
export function readGreeting(bytes: Buffer): Greeting {
  if (bytes.length > 0 && bytes[0] !== HANDSHAKE_RECORD) return 'not-tls';
  let hello: Buffer | undefined;
  for (let at = 0, records = 1; at + RECORD_HEADER_BYTES <= bytes.length; records++) {
    const end = at + RECORD_HEADER_BYTES + bytes.readUInt16BE(at + 3);
    if (bytes[at] !== HANDSHAKE_RECORD || end > MAX_HELLO_BYTES || records > MAX_HELLO_RECORDS) return 'malformed';
    if (end > bytes.length) break;
    const record = bytes.subarray(at + RECORD_HEADER_BYTES, end);
    hello = hello ? Buffer.concat([hello, record]) : record;
    at = end;
    if (hello.length < MESSAGE_HEADER_BYTES) continue;
    const length = MESSAGE_HEADER_BYTES + hello.readUIntBE(1, 3);
    if (hello.length < length) continue;
    try {
      return { serverName: findServerName(hello.subarray(0, length)) };
    } catch {
      return 'malformed';
    }
  }
  return 'incomplete';
}
