// SHA-crypt, as `htpasswd -2` and `-5` write it. The hashing thread loads this file as text: import only from Node.
import { createHash } from 'node:crypto';

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const DEFAULT_ROUNDS = 5000;
const LEAST_ROUNDS = 1000;

function encodeBytes(bytes: readonly number[]): string {
  let bits = bytes.reduce((all, byte) => (all << 8) | byte, 0);
  let text = '';
  for (let left = bytes.length + 1; left > 0; left--, bits >>= 6) text += ALPHABET[bits & 63];
  return text;
}

/** Bytes are taken in threes, a third of the digest apart, and each three is rotated a step further than the last. */
function encodeDigest(digest: Buffer): string {
  const third = Math.floor(digest.length / 3);
  const step = digest.length === 32 ? 2 : 1;
  let text = '';
  for (let at = 0; at < third; at++) {
    text += encodeBytes([0, 1, 2].map((place) => digest.readUInt8(at + third * ((place + at * step) % 3))));
  }
  return text + encodeBytes([...digest.subarray(3 * third)].reverse());
}

/** Hashes the password with the algorithm, rounds and salt of `setting`, which may be a whole hash. */
export function shaCrypt(password: Buffer, setting: string): string {
  const [prefix, variant, roundsText, saltText = ''] =
    /^\$([56])\$(?:rounds=(\d{1,9})\$)?([^$]{0,16})/.exec(setting) ?? [];
  const salt = Buffer.from(saltText, 'latin1');
  const digestOf = (parts: readonly Buffer[]): Buffer =>
    parts.reduce((hash, part) => hash.update(part), createHash(variant === '5' ? 'sha256' : 'sha512')).digest();
  const stretched = (pattern: Buffer, { length }: Buffer): Buffer => Buffer.alloc(length, pattern);

  const alternate = digestOf([password, salt, password]);
  const start = [password, salt, stretched(alternate, password)];
  for (let bits = password.length; bits > 0; bits >>= 1) start.push(bits & 1 ? alternate : password);
  let digest = digestOf(start);
  const key = stretched(digestOf(new Array(password.length).fill(password)), password);
  const spice = stretched(digestOf(new Array(16 + digest.readUInt8(0)).fill(salt)), salt);

  const rounds = Math.max(Number(roundsText ?? DEFAULT_ROUNDS), LEAST_ROUNDS);
  for (let round = 0; round < rounds; round++) {
    const middle = [...(round % 3 ? [spice] : []), ...(round % 7 ? [key] : [])];
    digest = digestOf(round % 2 ? [key, ...middle, digest] : [digest, ...middle, key]);
  }
  return `${prefix}$${encodeDigest(digest)}`;
}
