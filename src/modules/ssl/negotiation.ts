// Protocol versions and ciphers, towards clients (SSL...) and towards backends (SSLProxy...).
import type { SecureContextOptions } from 'node:tls';
import type { Context, Directive } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import type { Settings } from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { oneOf, parseKeyword } from '../../config/values.ts';
import type { NegotiationSettings, VersionRange } from './settings.ts';

const VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const;
const VERSION_BITS = { all: 15, SSLv2: 0, SSLv3: 0, TLSv1: 1, 'TLSv1.1': 2, 'TLSv1.2': 4, 'TLSv1.3': 8 };
const TLS13_CIPHERS = 'TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256:TLS_AES_128_GCM_SHA256';
/** Thousands of hosts may repeat one line, and asking OpenSSL takes a while. */
const usableCiphers = new Set<string>();

export function parseVersions(words: readonly string[], scope: Scope): VersionRange {
  let enabled = 0;
  for (const word of words) {
    const bits = parseKeyword(word.replace(/^[-+]/, ''), VERSION_BITS);
    if (word[0] === '-') enabled &= ~bits;
    else if (bits === 0) throw new ConfigError(`cannot enable ${word}, which is broken: remove it`);
    else if (word[0] === '+') enabled |= bits;
    else {
      if (enabled !== 0) scope.warn(`${word} replaces the protocols before it: write +${word} to add it`);
      enabled = bits;
    }
  }
  if (enabled === 0) throw new ConfigError('leaves no protocol: add +TLSv1.2 +TLSv1.3');
  // OpenSSL takes a range. As on Apache, that is the unbroken run which ends at the highest.
  const highest = 31 - Math.clz32(enabled);
  let lowest = highest;
  while (lowest > 0 && enabled & (1 << (lowest - 1))) lowest--;
  return { minVersion: VERSIONS[lowest] ?? 'TLSv1', maxVersion: VERSIONS[highest] ?? 'TLSv1.3' };
}

/** Node takes both kinds in one list, and tells them apart by name; OpenSSL passes over those of the other kind. */
export function parseCiphers(text: string, isTls13: boolean, scope: Scope): string | undefined {
  // Red Hat's OpenSSL reads the system's policy for this.
  if (text === 'PROFILE=SYSTEM') return undefined;
  const names = text.split(/[:, ]+/).filter((name) => name && /^!?TLS_/.test(name) === isTls13);
  const ciphers = [...names, ...(isTls13 ? [] : ['!aNULL', '!eNULL'])].join(':');
  try {
    if (names.length === 0) throw new RangeError();
    if (scope.checksFiles && !usableCiphers.has(ciphers))
      process.getBuiltinModule('node:tls').createSecureContext({ ciphers, ca: [] });
    usableCiphers.add(ciphers);
  } catch {
    throw new ConfigError(`selects no cipher with "${text}": "openssl ciphers -v" lists the names`);
  }
  return ciphers;
}

export function negotiationOptions(settings: Settings, keys: NegotiationSettings): SecureContextOptions {
  const older = settings.peek(keys.ciphers) ?? 'DEFAULT';
  return { ...settings.peek(keys.versions), ciphers: `${older}:${settings.peek(keys.tls13Ciphers) ?? TLS13_CIPHERS}` };
}

export function negotiationDirectives(
  prefix: string,
  keys: NegotiationSettings,
  contexts: readonly Context[],
  peer: string,
): Directive[] {
  return [
    {
      name: `${prefix}Protocol`,
      syntax: '[+|-]all|TLSv1|TLSv1.1|TLSv1.2|TLSv1.3 ...',
      arity: [1, Number.POSITIVE_INFINITY],
      contexts,
      default: 'all',
      help: `The versions of TLS spoken with ${peer}.`,
      apply: (words, scope) => scope.set(keys.versions, parseVersions(words, scope)),
    },
    {
      name: `${prefix}CipherSuite`,
      syntax: '[SSL|TLSv1.3] ciphers',
      arity: [1, 2],
      contexts,
      default: 'DEFAULT',
      help: `The ciphers used with ${peer}, in OpenSSL's notation.`,
      apply([first, second], scope) {
        const isTls13 = second !== undefined && oneOf('SSL', 'TLSv1.3').parse(first, scope) === 'TLSv1.3';
        scope.set(isTls13 ? keys.tls13Ciphers : keys.ciphers, parseCiphers(second ?? first, isTls13, scope));
      },
    },
  ];
}
