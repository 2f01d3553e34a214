import type { SecureVersion } from 'node:tls';
import { defineFlagSet } from '../../config/flag-set.ts';
import { defineList, defineSetting } from '../../config/settings.ts';
import type { Source } from '../../config/source.ts';

/** A PEM file as the supervisor read it. */
export interface PemFile {
  path: string;
  content: Buffer;
  source: Source;
}

export interface VersionRange {
  minVersion: SecureVersion;
  maxVersion: SecureVersion;
}

/** Undefined ciphers leave the choice to OpenSSL. */
const defineNegotiation = () => ({
  versions: defineSetting<VersionRange>({ minVersion: 'TLSv1', maxVersion: 'TLSv1.3' }),
  ciphers: defineSetting<string | undefined>(undefined),
  tls13Ciphers: defineSetting<string | undefined>(undefined),
});
export type NegotiationSettings = ReturnType<typeof defineNegotiation>;

const defineTrust = () => ({
  level: defineSetting<'none' | 'optional' | 'require' | 'optional_no_ca'>('none'),
  depth: defineSetting(1),
  authorityFile: defineList<PemFile>('inner-only'),
  authorityDirectory: defineList<PemFile>('inner-only'),
  revocationFile: defineList<PemFile>('inner-only'),
  revocationDirectory: defineList<PemFile>('inner-only'),
  checksRevocation: defineSetting(false),
});
export type TrustSettings = ReturnType<typeof defineTrust>;

/** Undefined: on if the host has a certificate and its port is an https one. */
export const engine = defineSetting<boolean | undefined>(undefined);
export const certificateFiles = defineList<PemFile>('inner-only');
export const keyFiles = defineList<PemFile>('inner-only');
export const chainFile = defineSetting<PemFile | undefined>(undefined);
export const withClients = defineNegotiation();
export const trustInClients = defineTrust();
export const honorCipherOrder = defineSetting(false);
export const sessionTickets = defineSetting(true);
export const curves = defineSetting<string | undefined>(undefined);
export const signatureAlgorithms = defineSetting<string | undefined>(undefined);
export const dhParameters = defineSetting<PemFile | undefined>(undefined);

export const strictSni = defineSetting(false);
export const sniPolicy = defineSetting<'strict' | 'secure' | 'authonly' | 'insecure'>('secure');
export const requiresTls = defineSetting(false);

export const SslOption = { StdEnvVars: 1, ExportCertData: 2, LegacyDNStringFormat: 4 } as const;
export const sslOptions = defineFlagSet(0);

export const proxyEngine = defineSetting(false);
export const withBackends = defineNegotiation();
export const trustInBackends = defineTrust();
export const checksBackendName = defineSetting<boolean | undefined>(undefined);
export const checksBackendCommonName = defineSetting<boolean | undefined>(undefined);
export const checksBackendExpiry = defineSetting(true);
export const machineCertificate = defineSetting<PemFile | undefined>(undefined);
export const machineChain = defineSetting<PemFile | undefined>(undefined);
