// WSGITrustedProxyHeaders: what a proxy in front says about the request that it received.
import type { Settings } from '../../config/settings.ts';
import { trim } from '../../support/bytes.ts';
import { trustedProxies, trustedProxyHeaders } from './settings.ts';

/** The variables that can tell each fact. Once one of them is trusted, the others are removed. */
const TELLERS: Readonly<Record<string, readonly string[]>> = {
  REMOTE_ADDR: ['HTTP_X_FORWARDED_FOR', 'HTTP_X_CLIENT_IP', 'HTTP_X_REAL_IP'],
  HTTP_HOST: ['HTTP_X_FORWARDED_HOST', 'HTTP_X_HOST'],
  SERVER_NAME: ['HTTP_X_FORWARDED_SERVER'],
  SERVER_PORT: ['HTTP_X_FORWARDED_PORT'],
  SCRIPT_NAME: ['HTTP_X_SCRIPT_NAME', 'HTTP_X_FORWARDED_SCRIPT_NAME'],
  HTTPS: [
    'HTTP_X_FORWARDED_PROTO',
    'HTTP_X_FORWARDED_SCHEME',
    'HTTP_X_SCHEME',
    'HTTP_X_FORWARDED_HTTPS',
    'HTTP_X_FORWARDED_SSL',
    'HTTP_X_HTTPS',
  ],
};

export function applyProxyHeaders(environ: Map<string, string>, settings: Settings): void {
  const trusted = settings.get(trustedProxyHeaders);
  if (!trusted) return;
  const isProxy = (address: string): boolean => settings.get(trustedProxies)?.some((covers) => covers(address)) ?? true;
  const isFromProxy = isProxy(environ.get('REMOTE_ADDR') ?? '');
  for (const [fact, tellers] of Object.entries(TELLERS)) {
    const candidates = trusted.filter((name) => tellers.includes(name));
    if (candidates.length === 0) continue;
    const teller = isFromProxy ? candidates.findLast((name) => environ.has(name)) : undefined;
    for (const name of tellers) if (name !== teller) environ.delete(name);
    const told = teller && environ.get(teller);
    if (!told) continue;
    if (fact === 'HTTPS') environ.set(fact, /^(?:https|on|true|1)$/i.test(told) ? '1' : '0');
    else if (teller !== 'HTTP_X_FORWARDED_FOR') environ.set(fact, told);
    else {
      const hops = told.split(',').map((hop) => trim(hop));
      // What stands before the first stranger, counting from our end, may be made up.
      const vouched = hops.slice(
        Math.max(
          0,
          hops.findLastIndex((hop) => !isProxy(hop)),
        ),
      );
      environ.set(fact, vouched[0] as string).set(teller, vouched.join(', '));
    }
  }
}
