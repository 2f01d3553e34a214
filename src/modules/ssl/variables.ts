import type { X509Certificate } from 'node:crypto';
import { TLS_VERSIONS } from '../../expr/tls-variables.ts';
import type { Variables } from '../../gateway/variable-list.ts';
import type { Request } from '../../http/request.ts';
import type { TlsSession } from '../../http/tls-profile.ts';
import { upperCase } from '../../support/bytes.ts';
import { certificateVariables, distinguishedName } from './certificate-variables.ts';
import { childrenOf } from './der.ts';
import { SslOption, sslOptions } from './settings.ts';

function keyBits(cipher: string): string {
  return /CHACHA20/.test(cipher) ? '256' : (/(?:AES|ARIA|CAMELLIA)_(\d+)/.exec(cipher)?.[1] ?? '0');
}

/** The SSL_ variables of one connection. Reading certificates is slow, so it waits until somebody asks. */
export class SessionVariables {
  private readonly ofHandshake: Map<string, string>;
  private readonly certificates = new Map<string, X509Certificate>();
  private readonly session: Buffer | undefined;
  private everything: Map<string, string> | undefined;
  private byUpperCaseName: Map<string, string> | undefined;

  /** Takes what it needs from the socket now: a log line may be written after that has closed. */
  constructor({ socket, serverName, clientVerdict }: TlsSession) {
    const cipher = socket.getCipher();
    const bits = keyBits(cipher?.standardName ?? '');
    this.ofHandshake = new Map([
      ['SSL_PROTOCOL', socket.getProtocol() ?? ''],
      ['SSL_CIPHER', cipher?.name ?? ''],
      ['SSL_CIPHER_USEKEYSIZE', bits],
      ['SSL_CIPHER_ALGKEYSIZE', bits],
      ['SSL_CIPHER_EXPORT', 'false'],
      ['SSL_COMPRESS_METHOD', 'NULL'],
      // OpenSSL never renegotiates without RFC 5746.
      ['SSL_SECURE_RENEG', 'true'],
      ['SSL_SESSION_RESUMED', socket.isSessionReused() ? 'Resumed' : 'Initial'],
      ['SSL_CLIENT_VERIFY', clientVerdict],
      ...TLS_VERSIONS,
    ]);
    if (serverName) this.ofHandshake.set('SSL_TLS_SNI', serverName);
    this.session = socket.getSession();
    const own = socket.getX509Certificate();
    const peer = clientVerdict === 'NONE' ? undefined : socket.getPeerX509Certificate();
    if (own) this.certificates.set('SERVER', own);
    if (peer) this.certificates.set('CLIENT', peer);
  }

  /** In any letter case, and whatever SSLOptions exports. */
  lookUp(name: string, request: Request): string | undefined {
    const key = upperCase(name);
    const known = this.ofHandshake.get(key);
    if (known !== undefined) return known;
    const [, side = '', part] = /^SSL_(SERVER|CLIENT)_(CERT|[SI]_DN)$/.exec(key) ?? [];
    const certificate = this.certificates.get(side);
    if (certificate && part === 'CERT') return certificate.toString();
    if (certificate) {
      const isLegacy = (request.settings.get(sslOptions).on & SslOption.LegacyDNStringFormat) !== 0;
      return distinguishedName(part === 'S_DN' ? certificate.subject : certificate.issuer, isLegacy);
    }
    if (key.startsWith('SSL_CLIENT_CERT_CHAIN_')) return new Map(this.clientChain()).get(key);
    this.byUpperCaseName ??= new Map([...this.all()].map(([label, value]) => [upperCase(label), value]));
    return this.byUpperCaseName.get(key.replace(/(_DN_[A-Z]+(?:_\d+)?)_RAW$/, '$1').replace(/(_DN_[A-Z]+)_0$/, '$1'));
  }

  /** What SSLOptions asks for. */
  exportTo(variables: Variables, request: Request): void {
    const { on } = request.settings.get(sslOptions);
    if (on & SslOption.StdEnvVars) {
      for (const [name, value] of this.all())
        variables.set(name, name.endsWith('_DN') ? (this.lookUp(name, request) ?? value) : value);
    }
    if (on & SslOption.ExportCertData) {
      for (const name of ['SSL_SERVER_CERT', 'SSL_CLIENT_CERT']) variables.set(name, this.lookUp(name, request) ?? '');
      for (const [name, value] of this.clientChain()) variables.set(name, value);
    }
  }

  /** The certificates that the client sent after its own. */
  private *clientChain(): Generator<[string, string]> {
    let certificate = this.certificates.get('CLIENT')?.issuerCertificate;
    for (let index = 0; certificate; index++, certificate = certificate.issuerCertificate)
      yield [`SSL_CLIENT_CERT_CHAIN_${index}`, certificate.toString()];
  }

  /** The fourth field of OpenSSL's session record. It is empty where a ticket stands in for it. */
  private sessionId(): [string, string][] {
    const id = childrenOf(childrenOf(this.session)[0]?.content)[3]?.content;
    return id?.length ? [['SSL_SESSION_ID', id.toString('hex')]] : [];
  }

  private all(): Map<string, string> {
    this.everything ??= new Map([
      ...this.ofHandshake,
      ...this.sessionId(),
      ...[...this.certificates].flatMap(([side, certificate]) => [...certificateVariables(side, certificate)]),
    ]);
    return this.everything;
  }
}
