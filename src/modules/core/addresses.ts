import { execFileSync } from 'node:child_process';
import { isIP } from 'node:net';
import type { ServerConfig } from '../../config/server-config.ts';
import { ConfigError } from '../../config/source.ts';
import { parseInteger } from '../../config/values.ts';
import { canonicalAddress } from '../../support/address.ts';

export const parsePort = (text: string): number => parseInteger(text, 'a port, 1 to 65535', 1, 65535);

/** Splits `host`, `host:port` or `[ipv6]:port`. */
export function splitEndpoint(text: string): { host: string; port: string | undefined } {
  const [, bracketed, bare, port] = /^(?:\[([^\]]+)\]|([^:[\]]+))(?::([^:]+))?$/.exec(text) ?? [];
  const host = bracketed ?? bare;
  if (host === undefined || (bracketed && isIP(bracketed) !== 6)) {
    throw new ConfigError(`takes an address such as 192.0.2.1:80 or [2001:db8::1]:80, got "${text}"`);
  }
  return { host, port };
}

/** Node has no synchronous resolver. */
function askResolver(name: string): string {
  try {
    return execFileSync('getent', ['ahosts', '--', name], { encoding: 'latin1', timeout: 10_000 });
  } catch {
    return '';
  }
}

/** The addresses that a host stands for: none if it is an unknown name. Workers get the supervisor's answer. */
export function resolveHost(host: string, { snapshot }: ServerConfig): string[] {
  if (isIP(host)) return [canonicalAddress(host)];
  const key = `dns:${host}`;
  const answer = snapshot.attachments.get(key) ?? Buffer.from(askResolver(host), 'latin1');
  snapshot.attachments.set(key, answer);
  return [...new Set(Buffer.from(answer).toString('latin1').match(/^\S+/gm) ?? [])].map(canonicalAddress);
}
