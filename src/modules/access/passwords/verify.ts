import { createHash, createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { HttpError } from '../../../http/outcome.ts';
import { FairCache } from '../../../support/fair-cache.ts';
import type { MaybePromise } from '../../../support/maybe-async.ts';
import { type HashClaimant, Hasher } from './hasher.ts';
import type { HashJob, Scheme } from './thread.ts';

/** The work of SHA-crypt grows with the square of the length. htpasswd itself stops at 255 bytes. */
const MAX_PASSWORD_BYTES = 512;
const MAX_REMEMBERED_MATCHES = 10_000;
/** A request that shares a job takes no place in the queue, but it stays in memory even if its client has left. */
export const MAX_SHARERS_PER_SITE = 10_000;

const SCHEMES: [Scheme | 'sha1', RegExp][] = [
  ['bcrypt', /^\$2[aby]\$(0[4-9]|[12]\d|3[01])\$[./\dA-Za-z]{53}$/],
  ['md5', /^\$(apr)?1\$[^$]{0,8}\$[./\dA-Za-z]{22}$/],
  ['sha', /^\$[56]\$(rounds=\d{1,9}\$)?[^$]{0,16}\$[./\dA-Za-z]{43,86}$/],
  ['sha1', /^\{SHA\}/],
  ['des', /^[./\dA-Za-z]{13}$/],
];

export function schemeOf(hash: string): Scheme | 'sha1' | undefined {
  return SCHEMES.find(([, form]) => form.test(hash))?.[0];
}

/** Digests are compared, since those have one length. */
function matchesSha1(password: string, hash: string): boolean {
  const digestOf = (text: string): Buffer => createHash('sha1').update(text, 'latin1').digest();
  return timingSafeEqual(digestOf(`{SHA}${digestOf(password).toString('base64')}`), digestOf(hash));
}

/** A browser sends the password with every request, so a match is remembered and equal checks share one job. */
export class PasswordVerifier {
  private readonly hasher = new Hasher();
  private readonly secret = randomBytes(32);
  private readonly matches = new FairCache<true>(MAX_REMEMBERED_MATCHES);
  private readonly sharersBySite = new Map<string, number>();
  private readonly pending = new Map<string, { clients: HashClaimant[]; answer: Promise<boolean> }>();

  /** Both are byte strings. A match is remembered in the share of `cacheSite`. Rejects as `Hasher` does. */
  verify(password: string, hash: string, client: HashClaimant, cacheSite = client.site): MaybePromise<boolean> {
    const scheme = schemeOf(hash);
    if (!scheme || password.length > MAX_PASSWORD_BYTES) return false;
    if (scheme === 'sha1') return matchesSha1(password, hash);
    // Keyed with a secret, so that neither the memory nor the time of a look-up says anything about a password.
    const key = createHmac('sha256', this.secret).update(`${hash}\n${password}`, 'latin1').digest('base64');
    if (this.matches.get(key)) return true;
    let check = this.pending.get(key);
    if (!check) {
      const clients: [HashClaimant] = [client];
      check = { clients, answer: this.compute(key, { scheme, password, hash }, clients, cacheSite) };
      this.pending.set(key, check);
    } else if (this.sharersBySite.get(client.site) === MAX_SHARERS_PER_SITE) {
      const fault = `${MAX_SHARERS_PER_SITE} requests to ${client.site} are already waiting for their logins`;
      return Promise.reject(new HttpError(503, fault));
    } else {
      check.clients.push(client);
      this.countSharers(client.site, 1);
    }
    return check.answer;
  }

  private countSharers(site: string, change: number): void {
    const count = (this.sharersBySite.get(site) ?? 0) + change;
    if (count > 0) this.sharersBySite.set(site, count);
    else this.sharersBySite.delete(site);
  }

  private async compute(
    key: string,
    job: HashJob,
    clients: [HashClaimant, ...HashClaimant[]],
    cacheSite: string,
  ): Promise<boolean> {
    try {
      const isWaiting = (): boolean => clients.some((client) => client.isWaiting());
      const isMatch = await this.hasher.isMatch(job, { ...clients[0], isWaiting });
      if (isMatch) this.matches.set(key, true, 1, cacheSite);
      return isMatch;
    } finally {
      this.pending.delete(key);
      for (const { site } of clients.slice(1)) this.countSharers(site, -1);
    }
  }
}
