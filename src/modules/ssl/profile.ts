import { constants, hkdfSync } from 'node:crypto';
import type { DetailedPeerCertificate, TLSSocket, TlsOptions } from 'node:tls';
import type { Host, ServerConfig } from '../../config/server-config.ts';
import { ConfigError } from '../../config/source.ts';
import { protocols, protocolsHonorOrder } from '../../http/core-settings.ts';
import type { ClientCheck, TlsProfile } from '../../http/tls-profile.ts';
import { errorMessage } from '../../support/errors.ts';
import { negotiationOptions } from './negotiation.ts';
import { blocksIn, type PemParser } from './pem.ts';
import * as ssl from './settings.ts';
import { checkPeer, type Trust, trustOf, trustOptions } from './trust.ts';

const TICKET_KEY_BYTES = 48;
/** Node ends a handshake that has no protocol in common, so HTTP/1 is always on offer, as it is on Apache. */
const HTTP1 = ['http/1.1', 'http/1.0'];

function offeredProtocols({ settings }: Host, config: ServerConfig): string[] {
  const wanted = settings.peek(protocols);
  if (!config.hasModule('http2') || !wanted.includes('h2')) return HTTP1;
  const isSecond = wanted.slice(0, wanted.indexOf('h2')).includes('http/1.1') && settings.peek(protocolsHonorOrder);
  return isSecond ? [...HTTP1, 'h2'] : ['h2', ...HTTP1];
}

/** Files stand for their content, since each is read once. */
export const fingerprint = (value: unknown): string =>
  JSON.stringify(value, (_name, part) => (part?.content ? part.path : part));

/** One host's TLS settings. */
export class HostProfile implements TlsProfile {
  readonly pairs: { certificate: ssl.PemFile; key: ssl.PemFile }[];
  readonly trust: Trust;
  /** Equal for two hosts that check clients alike; that also prove themselves alike; that differ in nothing. */
  readonly fingerprints: { clients: string; security: string; whole: string };
  private readonly chain: ssl.PemFile | undefined;
  private readonly dhParameters: ssl.PemFile | undefined;
  private readonly tuning: TlsOptions;

  constructor(
    host: Host,
    config: ServerConfig,
    private readonly ticketSecret: Uint8Array,
  ) {
    const { settings, layer } = host;
    // A host's own certificate does not go with the main server's key, unless it brings none.
    const hasOwnPair = layer.own(ssl.certificateFiles)?.some(({ content }) => content.includes('PRIVATE KEY-----'));
    const keys = hasOwnPair ? (layer.own(ssl.keyFiles) ?? []) : settings.peek(ssl.keyFiles);
    this.pairs = settings
      .peek(ssl.certificateFiles)
      .map((certificate, index) => ({ certificate, key: keys[index] ?? certificate }));
    this.chain = settings.peek(ssl.chainFile);
    this.dhParameters = settings.peek(ssl.dhParameters);
    this.trust = trustOf(settings, ssl.trustInClients);
    const asksClients = this.trust.level !== 'none';
    const negotiation = negotiationOptions(settings, ssl.withClients);
    // A resumed session has no chain to check.
    const hasTickets = settings.peek(ssl.sessionTickets) && !asksClients;
    this.tuning = {
      ...negotiation,
      ALPNProtocols: offeredProtocols(host, config),
      honorCipherOrder: settings.peek(ssl.honorCipherOrder),
      ecdhCurve: settings.peek(ssl.curves) ?? 'auto',
      sigalgs: settings.peek(ssl.signatureAlgorithms),
      secureOptions: constants.SSL_OP_NO_RENEGOTIATION | (hasTickets ? 0 : constants.SSL_OP_NO_TICKET),
      requestCert: asksClients,
      // Elsewhere `checkClient` decides. Here the client is also told that a certificate is wanted.
      rejectUnauthorized: this.trust.level === 'require',
    };
    const clients = asksClients ? fingerprint(this.trust) : '';
    const security = fingerprint([clients, this.pairs, negotiation]);
    this.fingerprints = {
      clients,
      security,
      whole: fingerprint([security, this.tuning, this.chain, this.dhParameters]),
    };
  }

  options(): TlsOptions {
    const chain = this.chain ? blocksIn(this.chain, 'CERTIFICATE') : [];
    const salt = Buffer.from(this.fingerprints.whole);
    return {
      ...this.tuning,
      ...(this.trust.level === 'none' ? { ca: [] } : trustOptions(this.trust)),
      cert: this.pairs.map(({ certificate }) =>
        [...new Set([...blocksIn(certificate, 'CERTIFICATE'), ...chain])].join(''),
      ),
      key: this.pairs.map(({ key }) => key.content),
      dhparam: this.dhParameters?.content ?? 'auto',
      // The same in every worker, and of no use on a host with other settings.
      ticketKeys: Buffer.from(hkdfSync('sha256', this.ticketSecret, salt, '', TICKET_KEY_BYTES)),
    };
  }

  checkClient(socket: TLSSocket, chain: DetailedPeerCertificate | undefined): ClientCheck {
    return checkPeer(socket, chain, this.trust);
  }

  /** Reports what would make a handshake fail, at the line that names the file. */
  check(host: Host, config: ServerConfig, triedKinds: Set<string>, parser: PemParser): void {
    const kind: unknown[] = [this.tuning, this.trust, this.chain, this.dhParameters];
    let { source } = host.layer;
    try {
      for (const { certificate, key } of this.pairs) {
        source = certificate.source;
        const [leaf] = parser.certificatesIn(certificate);
        source = key.source;
        const privateKey = parser.privateKeyIn(key);
        kind.push(privateKey.asymmetricKeyType, privateKey.asymmetricKeyDetails?.modulusLength);
        if (!leaf.checkPrivateKey(privateKey))
          throw new ConfigError(`the key in ${key.path} does not belong to the certificate in ${certificate.path}`);
      }
      for (const file of [this.chain ?? [], this.trust.level === 'none' ? [] : this.trust.authorities].flat()) {
        source = file.source;
        parser.certificatesIn(file);
      }
      source = host.settings.sourceOf(ssl.trustInClients.level) ?? host.layer.source;
      if (/^(optional|require)$/.test(this.trust.level) && this.trust.authorities.length === 0)
        throw new ConfigError('SSLVerifyClient needs SSLCACertificateFile or SSLCACertificatePath');
      source = host.layer.source;
      // The slowest step, so it is done once for hosts that differ only in certificates of one type and size.
      if (triedKinds.has(fingerprint(kind))) return;
      process.getBuiltinModule('node:tls').createSecureContext(this.options());
      triedKinds.add(fingerprint(kind));
    } catch (error) {
      const lead = error instanceof ConfigError ? '' : "OpenSSL refuses this host's TLS settings: ";
      config.report('error', lead + errorMessage(error), source);
    }
  }
}
