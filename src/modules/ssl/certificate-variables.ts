import type { X509Certificate } from 'node:crypto';
import { toBytes } from '../../support/bytes.ts';

/** Where a variable's name differs from OpenSSL's name for the part. */
const PART_NAMES: Record<string, string> = {
  emailAddress: 'Email',
  title: 'T',
  initials: 'I',
  GN: 'G',
  SN: 'S',
  description: 'D',
};
const NAMED_PARTS = new Set(['C', 'ST', 'L', 'O', 'OU', 'CN', 'UID', ...Object.values(PART_NAMES)]);
const KEY_ALGORITHMS: Record<string, string> = { rsa: 'rsaEncryption', ec: 'id-ecPublicKey', ed25519: 'ED25519' };
const ALTERNATIVE_NAMES: Record<string, string> = { DNS: 'DNS', email: 'Email' };
const DAY_MS = 86_400_000;

/** Node gives one part a line, escaped as in RFC 2253. */
const partsOf = (name: string | undefined): string[] => (name ? toBytes(name).split('\n') : []);
const unescapePart = (part: string): string =>
  part.replace(/\\([\dA-F]{2}|.)/g, (_, code: string) =>
    code.length === 2 ? String.fromCharCode(Number.parseInt(code, 16)) : code,
  );

export function distinguishedName(name: string | undefined, isLegacy: boolean): string {
  const parts = partsOf(name);
  return isLegacy ? parts.map((part) => `/${unescapePart(part)}`).join('') : parts.reverse().join(',');
}

function* nameVariables(prefix: string, name: string | undefined): Generator<[string, string]> {
  yield [prefix, distinguishedName(name, false)];
  const counts = new Map<string, number>();
  for (const part of partsOf(name).flatMap((line) => line.split(' + '))) {
    const type = part.slice(0, part.indexOf('='));
    const label = PART_NAMES[type] ?? type;
    const count = counts.get(label) ?? 0;
    counts.set(label, count + 1);
    if (NAMED_PARTS.has(label))
      yield [`${prefix}_${label}${count > 0 ? `_${count}` : ''}`, unescapePart(part.slice(type.length + 1))];
  }
}

function* alternativeNames(prefix: string, list = ''): Generator<[string, string]> {
  // Node quotes a value that could be mistaken for more than one.
  const entries = [...list.matchAll(/([\w ]+):("(?:[^"\\]|\\.)*"|[^,]*)(?:, |$)/g)];
  for (const [type, label] of Object.entries(ALTERNATIVE_NAMES)) {
    const values = entries.filter((entry) => entry[1] === type).map((entry) => entry[2] ?? '');
    for (const [index, value] of values.entries())
      yield [`${prefix}_${label}_${index}`, toBytes(value[0] === '"' ? JSON.parse(value) : value)];
  }
}

/** The SSL_SERVER_ or SSL_CLIENT_ variables that describe a certificate. */
export function* certificateVariables(side: string, certificate: X509Certificate): Generator<[string, string]> {
  const prefix = `SSL_${side}`;
  const keyType = certificate.publicKey.asymmetricKeyType ?? '';
  yield [`${prefix}_M_SERIAL`, certificate.serialNumber];
  yield [`${prefix}_V_START`, certificate.validFrom];
  yield [`${prefix}_V_END`, certificate.validTo];
  yield [`${prefix}_A_KEY`, KEY_ALGORITHMS[keyType] ?? keyType];
  yield* nameVariables(`${prefix}_S_DN`, certificate.subject);
  yield* nameVariables(`${prefix}_I_DN`, certificate.issuer);
  yield* alternativeNames(`${prefix}_SAN`, certificate.subjectAltName);
  if (side === 'CLIENT')
    yield [
      `${prefix}_V_REMAIN`,
      String(Math.max(0, Math.floor((Date.parse(certificate.validTo) - Date.now()) / DAY_MS))),
    ];
}
