import type { X509Certificate } from 'node:crypto';
import { toBytes } from '../../support/bytes.ts';
import { childrenOf, objectIdentifier } from './der.ts';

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
/** OpenSSL's long names, by object identifier. */
const SIGNATURE_ALGORITHMS: Record<string, string> = {
  '1.2.840.113549.1.1.4': 'md5WithRSAEncryption',
  '1.2.840.113549.1.1.5': 'sha1WithRSAEncryption',
  '1.2.840.113549.1.1.10': 'rsassaPss',
  '1.2.840.113549.1.1.11': 'sha256WithRSAEncryption',
  '1.2.840.113549.1.1.12': 'sha384WithRSAEncryption',
  '1.2.840.113549.1.1.13': 'sha512WithRSAEncryption',
  '1.2.840.113549.1.1.14': 'sha224WithRSAEncryption',
  '1.2.840.10045.4.1': 'ecdsa-with-SHA1',
  '1.2.840.10045.4.3.1': 'ecdsa-with-SHA224',
  '1.2.840.10045.4.3.2': 'ecdsa-with-SHA256',
  '1.2.840.10045.4.3.3': 'ecdsa-with-SHA384',
  '1.2.840.10045.4.3.4': 'ecdsa-with-SHA512',
  '1.3.101.112': 'ED25519',
  '1.3.101.113': 'ED448',
};
/** By how Node's entry for the name starts. */
const ALTERNATIVE_NAMES: Record<string, string> = {
  'DNS:': 'DNS',
  'email:': 'Email',
  'othername:UPN:': 'OTHER_msUPN',
  'othername:SRVName:': 'OTHER_dnsSRV',
};
const VERSION_TAG = 0xa0;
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
  const entries = [...list.matchAll(/([\w ]+):("(?:[^"\\]|\\.)*"|[^,]*)(?:, |$)/g)].map(
    ([, type, value = '']) => `${type}:${value[0] === '"' ? JSON.parse(value) : value}`,
  );
  for (const [start, label] of Object.entries(ALTERNATIVE_NAMES)) {
    const values = entries.filter((entry) => entry.startsWith(start));
    for (const [index, value] of values.entries())
      yield [`${prefix}_${label}_${index}`, toBytes(value.slice(start.length))];
  }
}

/** What Node does not tell of a certificate (RFC 5280, 4.1). Version 1 has no version field. */
function versionAndSignature({ raw }: X509Certificate): { version: number; signature: string } {
  const [signed, algorithm] = childrenOf(childrenOf(raw)[0]?.content);
  const [first] = childrenOf(signed?.content);
  return {
    version: first?.tag === VERSION_TAG ? (first.content.at(-1) ?? 0) + 1 : 1,
    signature: SIGNATURE_ALGORITHMS[objectIdentifier(childrenOf(algorithm?.content)[0]?.content)] ?? 'UNKNOWN',
  };
}

/** The CertificateExactAssertion of RFC 4523, by which a directory finds a certificate. */
function exactAssertion({ serialNumber, issuer }: X509Certificate): string {
  const serial = serialNumber.replace(/[\dA-F]+/, (digits) => String(BigInt(`0x${digits}`)));
  return `{ serialNumber ${serial}, issuer rdnSequence:"${distinguishedName(issuer, false)}" }`;
}

/** The SSL_SERVER_ or SSL_CLIENT_ variables that describe a certificate. */
export function* certificateVariables(side: string, certificate: X509Certificate): Generator<[string, string]> {
  const prefix = `SSL_${side}`;
  const keyType = certificate.publicKey.asymmetricKeyType ?? '';
  const { version, signature } = versionAndSignature(certificate);
  yield [`${prefix}_M_VERSION`, String(version)];
  yield [`${prefix}_A_SIG`, signature];
  yield [`${prefix}_M_SERIAL`, certificate.serialNumber];
  yield [`${prefix}_V_START`, certificate.validFrom];
  yield [`${prefix}_V_END`, certificate.validTo];
  yield [`${prefix}_A_KEY`, KEY_ALGORITHMS[keyType] ?? keyType];
  yield* nameVariables(`${prefix}_S_DN`, certificate.subject);
  yield* nameVariables(`${prefix}_I_DN`, certificate.issuer);
  yield* alternativeNames(`${prefix}_SAN`, certificate.subjectAltName);
  if (side !== 'CLIENT') return;
  yield [`${prefix}_CERT_RFC4523_CEA`, exactAssertion(certificate)];
  yield [
    `${prefix}_V_REMAIN`,
    String(Math.max(0, Math.floor((Date.parse(certificate.validTo) - Date.now()) / DAY_MS))),
  ];
}
