// Checking the other side's certificate: a client's (SSL...) or a backend's (SSLProxy...).
import { X509Certificate } from 'node:crypto';
import type { DetailedPeerCertificate, TLSSocket } from 'node:tls';
import { type Context, type Directive, type ValueType, valueDirective } from '../../config/directive.ts';
import type { Settings } from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { parseKeyword } from '../../config/values.ts';
import type { ClientCheck } from '../../http/tls-profile.ts';
import { blocksIn, pemDirectory, pemFile } from './pem.ts';
import type { PemFile, TrustSettings } from './settings.ts';

/** The faults that `optional_no_ca` forgives. */
const UNKNOWN_ISSUER = /SELF_SIGNED|UNABLE_TO_GET_ISSUER_CERT_LOCALLY|UNABLE_TO_VERIFY_LEAF|CERT_UNTRUSTED/;

export interface Trust {
  level: TrustSettings['level']['fallback'];
  depth: number;
  authorities: readonly PemFile[];
  /** Undefined when revocation is not checked. */
  revocations: readonly PemFile[] | undefined;
}

export function trustOf(settings: Settings, keys: TrustSettings): Trust {
  const revocations = [...settings.peek(keys.revocationFile), ...settings.peek(keys.revocationDirectory)];
  return {
    level: settings.peek(keys.level),
    depth: settings.peek(keys.depth),
    authorities: [...settings.peek(keys.authorityFile), ...settings.peek(keys.authorityDirectory)],
    revocations: settings.peek(keys.checksRevocation) ? revocations : undefined,
  };
}

/** `ca` is always given, since Node would otherwise trust the public authorities. Throws `ConfigError`. */
export function trustOptions({ authorities, revocations }: Trust): { ca: string[]; crl: string[] | undefined } {
  const crl = revocations?.flatMap((file) => blocksIn(file, 'X509 CRL'));
  if (crl?.length === 0) throw new ConfigError('revocation is to be checked, but no PEM revocation list is named');
  return { ca: authorities.flatMap((file) => blocksIn(file, 'CERTIFICATE')), crl };
}

/** Node has no limit on depth. The chain that it reports is in part the peer's word, so each link is checked. */
function reachesAuthority(chain: DetailedPeerCertificate, { depth, authorities }: Trust): boolean {
  let link = chain;
  for (let steps = 0; link.issuerCertificate !== link; steps++) {
    const issuer = link.issuerCertificate;
    if (steps >= depth || !issuer) return false;
    if (!new X509Certificate(link.raw).verify(new X509Certificate(issuer.raw).publicKey)) return false;
    link = issuer;
  }
  const root = link.raw.toString('base64');
  return authorities.some((file) => file.content.toString('latin1').replace(/\s/g, '').includes(root));
}

export function checkPeer(socket: TLSSocket, chain: DetailedPeerCertificate | undefined, trust: Trust): ClientCheck {
  const { level } = trust;
  if (level === 'none' || !chain?.raw) return { verdict: 'NONE', isAdmitted: level !== 'require' };
  const fault = socket.authorized ? undefined : String(socket.authorizationError);
  if (!fault && reachesAuthority(chain, trust)) return { verdict: 'SUCCESS', isAdmitted: true };
  if (level === 'optional_no_ca' && UNKNOWN_ISSUER.test(fault ?? '')) return { verdict: 'GENEROUS', isAdmitted: true };
  return { verdict: `FAILED:${fault ?? 'CERT_CHAIN_TOO_LONG'}`, isAdmitted: false };
}

export const VERIFY_LEVELS = {
  none: 'none',
  off: 'none',
  optional: 'optional',
  require: 'require',
  on: 'require',
  optional_no_ca: 'optional_no_ca',
} as const;

const oneFile: ValueType<readonly PemFile[]> = { syntax: 'file', parse: (text, scope) => [pemFile.parse(text, scope)] };

const revocationCheck: ValueType<boolean> = {
  syntax: 'chain|none',
  parse(text) {
    if (/^leaf$/i.test(text)) throw new ConfigError('cannot check the leaf alone: use chain, with a list from each CA');
    return parseKeyword(text, { chain: true, none: false });
  },
};

export function authorityDirectives(
  prefix: string,
  keys: TrustSettings,
  contexts: readonly Context[],
  peer: string,
): Directive[] {
  const about = (name: string, help: string) => ({ name: `${prefix}CA${name}`, contexts, help });
  return [
    valueDirective(keys.authorityFile, oneFile, about('CertificateFile', `The authorities that vouch for ${peer}.`)),
    valueDirective(
      keys.authorityDirectory,
      pemDirectory('certificates'),
      about('CertificatePath', 'The same, as a hashed directory.'),
    ),
    valueDirective(keys.revocationFile, oneFile, about('RevocationFile', `Revoked certificates of ${peer}.`)),
    valueDirective(
      keys.revocationDirectory,
      pemDirectory('revocations'),
      about('RevocationPath', 'The same, as a hashed directory.'),
    ),
    valueDirective(keys.checksRevocation, revocationCheck, {
      ...about('RevocationCheck', 'Whether the revocation lists are used.'),
      default: 'none',
    }),
  ];
}
