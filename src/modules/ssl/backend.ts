// TLS towards the backends of the proxy.
import { isIP, type Socket } from 'node:net';
import type { SecureContext, TLSSocket } from 'node:tls';
import { ANYWHERE, type Directive, unsupported, valueDirective } from '../../config/directive.ts';
import { defineDerived, type Settings } from '../../config/settings.ts';
import { integer, keyword, onOff } from '../../config/values.ts';
import { negotiationDirectives, negotiationOptions } from './negotiation.ts';
import { blocksIn, pemFile } from './pem.ts';
import { fingerprint } from './profile.ts';
import * as ssl from './settings.ts';
import { authorityDirectives, checkPeer, type Trust, trustOf, trustOptions, VERIFY_LEVELS } from './trust.ts';

export class BackendTls {
  /** Equal for settings under which a connection may be shared. */
  readonly fingerprint: string;
  private readonly trust: Trust;
  private readonly checks: { name: boolean; expiry: boolean };
  private readonly identity: ssl.PemFile[];
  private context: SecureContext | undefined;

  constructor(private readonly settings: Settings) {
    this.trust = trustOf(settings, ssl.trustInBackends);
    const [byName, byCommonName] = [settings.peek(ssl.checksBackendName), settings.peek(ssl.checksBackendCommonName)];
    // Either switch turns the check off, unless the other is expressly on.
    const name = byName === true || byCommonName === true || (byName ?? byCommonName ?? true);
    this.checks = { name, expiry: settings.peek(ssl.checksBackendExpiry) };
    const own = settings.peek(ssl.machineCertificate);
    this.identity = own ? [own, settings.peek(ssl.machineChain) ?? []].flat() : [];
    const negotiation = negotiationOptions(settings, ssl.withBackends);
    this.fingerprint = fingerprint([this.trust, this.checks, this.identity, negotiation]);
  }

  /** Starts the handshake. Ask `faultOf` once that is done, before anything is sent. */
  wrap(socket: Socket, name: string): TLSSocket {
    const tls = process.getBuiltinModule('node:tls');
    this.context ??= tls.createSecureContext({
      ...negotiationOptions(this.settings, ssl.withBackends),
      ...trustOptions(this.trust),
      cert: this.identity.flatMap((file) => blocksIn(file, 'CERTIFICATE')).join('') || undefined,
      key: this.identity[0]?.content,
    });
    return tls.connect({
      socket,
      secureContext: this.context,
      servername: isIP(name) ? undefined : name,
      rejectUnauthorized: false,
      checkServerIdentity: () => undefined,
    });
  }

  faultOf(socket: TLSSocket, name: string): string | undefined {
    const { verdict, isAdmitted } = checkPeer(socket, socket.getPeerCertificate(true), this.trust);
    if (!isAdmitted) return `SSLProxyVerify refuses its certificate: ${verdict}`;
    const certificate = socket.getPeerX509Certificate();
    if (!certificate) return 'it has no certificate';
    const isCurrent = Date.parse(certificate.validFrom) <= Date.now() && Date.now() <= Date.parse(certificate.validTo);
    if (this.checks.expiry && !isCurrent) return 'its certificate is out of date (SSLProxyCheckPeerExpire)';
    const isNamed = certificate.checkHost(name, { subject: 'always' }) ?? (isIP(name) && certificate.checkIP(name));
    return this.checks.name && !isNamed ? `its certificate is not for ${name} (SSLProxyCheckPeerName)` : undefined;
  }
}

/** Undefined without SSLProxyEngine. */
export const backendTls = defineDerived((settings) =>
  settings.get(ssl.proxyEngine) ? new BackendTls(settings) : undefined,
);

const about = (name: string, help: string) => ({ name: `SSLProxy${name}`, contexts: ANYWHERE, help });

export const backendDirectives: Directive[] = [
  valueDirective(ssl.proxyEngine, onOff, about('Engine', 'Whether the proxy may use https and wss backends.')),
  ...negotiationDirectives('SSLProxy', ssl.withBackends, ANYWHERE, 'backends'),
  ...authorityDirectives('SSLProxy', ssl.trustInBackends, ANYWHERE, 'backends'),
  valueDirective(
    ssl.trustInBackends.level,
    keyword(VERIFY_LEVELS),
    about('Verify', "Whether a backend's certificate must come from a trusted authority."),
  ),
  valueDirective(
    ssl.trustInBackends.depth,
    integer('certificates'),
    about('VerifyDepth', "How many authorities may stand above a backend's certificate."),
  ),
  valueDirective(ssl.checksBackendName, onOff, {
    ...about('CheckPeerName', "Whether a backend's certificate must be for the name that it is asked for."),
    default: 'On',
  }),
  valueDirective(ssl.checksBackendCommonName, onOff, {
    ...about('CheckPeerCN', 'The older switch for the same check.'),
    default: 'On',
  }),
  valueDirective(
    ssl.checksBackendExpiry,
    onOff,
    about('CheckPeerExpire', "Whether a backend's certificate must be in date."),
  ),
  valueDirective(
    ssl.machineCertificate,
    pemFile,
    about('MachineCertificateFile', 'One certificate and key to show to backends.'),
  ),
  valueDirective(
    ssl.machineChain,
    pemFile,
    about('MachineCertificateChainFile', 'Intermediate certificates to send after it.'),
  ),
  ...unsupported('SSLProxyMachineCertificatePath', 'name one certificate with SSLProxyMachineCertificateFile'),
];
