import {
  ANYWHERE,
  type Directive,
  inert,
  MAIN_SERVER,
  SERVER_OR_HOST,
  unsupported,
  type ValueType,
  valueDirective,
} from '../../config/directive.ts';
import { applyFlags } from '../../config/flag-set.ts';
import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { integer, oneOf, onOff, parseKeyword } from '../../config/values.ts';
import { offOnly } from '../off-only.ts';
import { PER_HOST } from '../placements.ts';
import { negotiationDirectives } from './negotiation.ts';
import { pemFile } from './pem.ts';
import * as ssl from './settings.ts';
import { authorityDirectives, VERIFY_LEVELS } from './trust.ts';

const AUTH_CONFIG = { contexts: ANYWHERE, override: ['AuthConfig'] } as const;
const TEST_THE_NAME = `test the name instead, as in Require expr "%{SSL_CLIENT_S_DN_CN} == 'name'"`;

/** SSLRequireSSL is always strict here, and nothing is ever renegotiated. */
const OPTION_BITS = { ...ssl.SslOption, StrictRequire: 0, OptRenegotiate: 0 };

function setOptions(words: readonly string[], scope: Scope): void {
  if (words.some((word) => /^\+?FakeBasicAuth$/i.test(word)))
    throw new ConfigError(`cannot do FakeBasicAuth: ${TEST_THE_NAME}`, 'unsupported');
  // Unlike Options, this may mix words with and without a sign.
  for (const [index, word] of words.entries()) {
    const signed = index === 0 || /^[-+]/.test(word) ? word : `+${word}`;
    applyFlags(scope, ssl.sslOptions, [signed], { ...OPTION_BITS, FakeBasicAuth: 0 });
  }
}

const clientLevel: ValueType<ssl.TrustSettings['level']['fallback']> = {
  syntax: 'none|optional|require|optional_no_ca',
  parse(text, scope) {
    const level = parseKeyword(text, VERIFY_LEVELS);
    if (level === 'none' || scope.frame.context !== 'directory') return level;
    const advice = `give the host SSLVerifyClient optional, and write Require expr "%{SSL_CLIENT_VERIFY} == 'SUCCESS'" here`;
    throw new ConfigError(`cannot ask for a certificate after the handshake: ${advice}`, 'unsupported');
  },
};

function setOpenSslOption(command: string, value: string, scope: Scope): void {
  const name = oneOf('Curves', 'Groups', 'ECDHParameters', 'SignatureAlgorithms', 'DHParameters').parse(command, scope);
  if (name === 'DHParameters') scope.set(ssl.dhParameters, pemFile.parse(value, scope));
  else if (name === 'SignatureAlgorithms') scope.set(ssl.signatureAlgorithms, value);
  else if (!/^\+?auto(matic)?$/i.test(value)) scope.set(ssl.curves, value);
}

export const fileList = (name: string, setting: typeof ssl.keyFiles, help: string): Directive => ({
  name,
  syntax: 'file',
  arity: [1, 1],
  ...PER_HOST,
  help,
  apply: ([path], scope) => scope.append(setting, pemFile.parse(path, scope)),
});

export const serverDirectives: Directive[] = [
  valueDirective(ssl.engine, onOff, {
    name: 'SSLEngine',
    ...PER_HOST,
    default: 'Off',
    help: 'Whether a host speaks TLS.',
  }),
  fileList(
    'SSLCertificateFile',
    ssl.certificateFiles,
    'The certificate, maybe with its chain and key. One for each type of key.',
  ),
  fileList('SSLCertificateKeyFile', ssl.keyFiles, 'The key of the certificate in the same position.'),
  valueDirective(ssl.chainFile, pemFile, {
    name: 'SSLCertificateChainFile',
    ...PER_HOST,
    help: "Intermediate certificates to send after the host's own.",
  }),
  ...negotiationDirectives('SSL', ssl.withClients, SERVER_OR_HOST, 'clients'),
  valueDirective(ssl.honorCipherOrder, onOff, {
    name: 'SSLHonorCipherOrder',
    ...PER_HOST,
    help: "Whether our order of ciphers counts, instead of the client's.",
  }),
  valueDirective(ssl.sessionTickets, onOff, {
    name: 'SSLSessionTickets',
    ...PER_HOST,
    help: 'Whether clients can resume a session. A reload changes keys that are over 12 hours old.',
  }),
  {
    name: 'SSLOpenSSLConfCmd',
    syntax: 'Curves|Groups|ECDHParameters|SignatureAlgorithms|DHParameters value',
    arity: [2, 2],
    ...PER_HOST,
    help: 'Sets one of these options of OpenSSL.',
    apply: ([command, value = ''], scope) => setOpenSslOption(command, value, scope),
  },
  valueDirective(ssl.strictSni, onOff, {
    name: 'SSLStrictSNIVHostCheck',
    ...PER_HOST,
    help: 'Whether a client that names no host in its handshake gets 403 from name-based hosts.',
  }),
  valueDirective(ssl.sniPolicy, oneOf('strict', 'secure', 'authonly', 'insecure'), {
    name: 'SSLVHostSNIPolicy',
    contexts: MAIN_SERVER,
    help: 'How alike two hosts must be for a handshake with one to serve a request for the other.',
  }),
  {
    name: 'SSLOptions',
    syntax: '[+|-]option ...',
    arity: [1, Number.POSITIVE_INFINITY],
    contexts: ANYWHERE,
    override: ['Options'],
    help: 'StdEnvVars and ExportCertData give applications the SSL_ variables and the certificates.',
    apply: setOptions,
  },
  {
    name: 'SSLRequireSSL',
    syntax: '',
    arity: [0, 0],
    ...AUTH_CONFIG,
    help: 'A request that is not over TLS gets 403.',
    apply: (_args, scope) => scope.set(ssl.requiresTls, true),
  },
  valueDirective(ssl.trustInClients.level, clientLevel, {
    name: 'SSLVerifyClient',
    ...AUTH_CONFIG,
    help: 'Whether clients are asked for a certificate. Within a section, only `none` is accepted.',
  }),
  valueDirective(ssl.trustInClients.depth, integer('certificates'), {
    name: 'SSLVerifyDepth',
    ...PER_HOST,
    help: "How many authorities may stand above a client's certificate.",
  }),
  ...authorityDirectives('SSL', ssl.trustInClients, SERVER_OR_HOST, 'clients'),

  ...inert(
    'SSLSessionCache SSLSessionCacheTimeout SSLSessionTicketKeyFile',
    'sessions resume by tickets, with our own keys',
  ),
  ...inert('SSLRandomSeed SSLCryptoDevice', "OpenSSL's defaults are used"),
  ...inert('SSLPassPhraseDialog', 'a key with a pass phrase is refused'),
  ...inert('SSLCompression SSLInsecureRenegotiation', 'TLS is never compressed or renegotiated'),
  ...inert('SSLRenegBufferSize', 'TLS is never renegotiated', AUTH_CONFIG),
  ...inert('SSLCADNRequestFile SSLCADNRequestPath', 'clients are told the names of the trusted authorities'),
  ...inert(
    `SSLUseStapling SSLStaplingCache SSLStaplingErrorCacheTimeout SSLStaplingFakeTryLater SSLStaplingForceURL
    SSLStaplingResponderTimeout SSLStaplingResponseMaxAge SSLStaplingResponseTimeSkew SSLStaplingReturnResponderErrors
    SSLStaplingStandardCacheTimeout`,
    'no OCSP response is stapled',
  ),
  ...inert(
    `SSLOCSPDefaultResponder SSLOCSPNoverify SSLOCSPOverrideResponder SSLOCSPProxyURL SSLOCSPResponderCertificateFile
    SSLOCSPResponderTimeout SSLOCSPResponseMaxAge SSLOCSPResponseTimeSkew SSLOCSPUseRequestNonce`,
    'it only tunes SSLOCSPEnable, which must be off',
  ),
  offOnly('SSLOCSPEnable', SERVER_OR_HOST, 'use SSLCARevocationFile with SSLCARevocationCheck chain'),
  offOnly('SSLFIPS', MAIN_SERVER, "use Node's own --enable-fips"),
  ...unsupported('SSLRequire', 'write the condition as Require expr'),
  ...unsupported(
    'SSLUserName',
    `applications get SSL_CLIENT_S_DN under SSLOptions +StdEnvVars; for access, ${TEST_THE_NAME}`,
  ),
  ...unsupported('SSLSRPVerifierFile SSLSRPUnknownUserSeed', 'use client certificates or Basic authentication'),
];
