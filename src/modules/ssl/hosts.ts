import { randomBytes } from 'node:crypto';
import type { Host, ServerConfig } from '../../config/server-config.ts';
import { listenAddresses } from '../../config/server-settings.ts';
import { place } from '../../config/source.ts';
import { hostAddresses } from '../../http/core-settings.ts';
import { tlsProfile } from '../../http/tls-profile.ts';
import { systemClock } from '../../support/clock.ts';
import { PemParser } from './pem.ts';
import { HostProfile } from './profile.ts';
import { certificateFiles, engine } from './settings.ts';

/** Travels to the workers among the files, under a name that no file has. */
const TICKET_SECRET = 'TLS ticket secret';
const SECRET_REUSE_MS = 12 * 3600 * 1000;
const NO_CERTIFICATE = 'SSLEngine is on, but there is no SSLCertificateFile';

export function profileOf(host: Host): HostProfile | undefined {
  return host.settings.get(tlsProfile) as HostProfile | undefined;
}

function speaksTls({ settings, layer }: Host, httpsPorts: ReadonlySet<number | undefined>): boolean {
  const isImplied = (): boolean =>
    settings.peek(certificateFiles).length > 0 &&
    (layer.own(hostAddresses) ?? []).some(({ port }) => httpsPorts.has(port));
  return settings.peek(engine) ?? isImplied();
}

/** Outlives a reload, so that visitors resume their sessions after it. An old one would unlock too much past traffic. */
let latestSecret: { bytes: Uint8Array; madeAt: number } | undefined;

function recentSecret(): Uint8Array {
  const now = systemClock.now();
  if (!latestSecret || now - latestSecret.madeAt > SECRET_REUSE_MS)
    latestSecret = { bytes: randomBytes(32), madeAt: now };
  return latestSecret.bytes;
}

function ticketSecret({ snapshot: { attachments } }: ServerConfig): Uint8Array {
  const secret = attachments.get(TICKET_SECRET) ?? recentSecret();
  attachments.set(TICKET_SECRET, secret);
  return secret;
}

/** Gives each TLS host its profile. Hosts with the same settings share one, which is checked once. */
export function assignProfiles(config: ServerConfig): void {
  const listens = config.main.layer.own(listenAddresses) ?? [];
  const httpsPorts = new Set(listens.filter(({ protocol }) => protocol === 'https').map(({ port }) => port));
  const shared = new Map<string, HostProfile>();
  const triedKinds = new Set<string>();
  const parser = new PemParser();
  for (const host of config.hosts) {
    const { layer } = host;
    if (!speaksTls(host, httpsPorts)) {
      if (config.main.layer.has(tlsProfile)) layer.set(tlsProfile, undefined, layer.source);
      continue;
    }
    const own = new HostProfile(host, config, ticketSecret(config));
    const profile = shared.get(own.fingerprints.whole) ?? own;
    shared.set(own.fingerprints.whole, profile);
    layer.set(tlsProfile, profile, layer.source);
    if (config.isReplay || profile !== own) continue;
    if (own.pairs.length > 0) own.check(host, config, triedKinds, parser);
    else
      config.report(
        'warning',
        `${NO_CERTIFICATE}: the server will not start`,
        host.settings.sourceOf(engine),
        'absent',
      );
  }
}

/** As on Apache, a config that is to be given its certificate later passes `-t`, and does not start. */
export function requireCertificates({ hosts }: ServerConfig): void {
  const lacking = hosts.find(({ layer }) => (layer.own(tlsProfile) as HostProfile | undefined)?.pairs.length === 0);
  if (lacking)
    throw new Error(`${place(lacking.settings.sourceOf(engine) ?? lacking.layer.source)}: ${NO_CERTIFICATE}`);
}
