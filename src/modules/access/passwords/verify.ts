import { createHash, createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { MaybePromise } from '../../../support/maybe-async.ts';
import { type HashClaimant, Hasher } from './hasher.ts';
import type { HashJob, Scheme } from './thread.ts';

/** The work of SHA-crypt grows with the square of the length. htpasswd itself stops at 255 bytes. */
const MAX_PASSWORD_BYTES = 512;
const MAX_REMEMBERED_MATCHES = 10_000;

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
  private readonly matches = new LRUCache<string, true>({ max: MAX_REMEMBERED_MATCHES });
  private readonly pending = new Map<string, { clients: HashClaimant[]; answer: Promise<boolean> }>();

  /** Both are byte strings. Rejects as `Hasher` does. */
  verify(password: string, hash: string, client: HashClaimant): MaybePromise<boolean> {
    const scheme = schemeOf(hash);
    if (!scheme || password.length > MAX_PASSWORD_BYTES) return false;
    if (scheme === 'sha1') return matchesSha1(password, hash);
    // Keyed with a secret, so that neither the memory nor the time of a look-up says anything about a password.
    const key = createHmac('sha256', this.secret).update(`${hash}\n${password}`, 'latin1').digest('base64');
    if (this.matches.get(key)) return true;
    let check = this.pending.get(key);
    if (check) check.clients.push(client);
    else {
      const clients: [HashClaimant] = [client];
      check = { clients, answer: this.compute(key, { scheme, password, hash }, clients) };
      this.pending.set(key, check);
    }
    return check.answer;
  }

  private async compute(key: string, job: HashJob, clients: [HashClaimant, ...HashClaimant[]]): Promise<boolean> {
    try {
      const isWaiting = (): boolean => clients.some((client) => client.isWaiting());
      const isMatch = await this.hasher.isMatch(job, { ...clients[0], isWaiting });
      if (isMatch) this.matches.set(key, true);
      return isMatch;
    } finally {
      this.pending.delete(key);
    }
  }
}
