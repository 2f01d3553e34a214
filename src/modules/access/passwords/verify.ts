import { createHash, createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { MaybePromise } from '../../../support/maybe-async.ts';
import { Hasher } from './hasher.ts';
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

/** The length depends on the scheme alone, so it gives nothing away. */
function isSameHash(one: string, other: string): boolean {
  return one.length === other.length && timingSafeEqual(Buffer.from(one, 'latin1'), Buffer.from(other, 'latin1'));
}

interface Client {
  readonly closed: boolean;
}

/** A browser sends the password with every request, so a match is remembered and equal checks share one job. */
export class PasswordVerifier {
  private readonly hasher = new Hasher();
  private readonly secret = randomBytes(32);
  private readonly matches = new LRUCache<string, true>({ max: MAX_REMEMBERED_MATCHES });
  private readonly pending = new Map<string, { clients: Client[]; answer: Promise<boolean> }>();

  /** Both are byte strings. Rejects with a 503 when too many checks are waiting. */
  verify(password: string, hash: string, client: Client): MaybePromise<boolean> {
    const scheme = schemeOf(hash);
    if (!scheme || password.length > MAX_PASSWORD_BYTES) return false;
    if (scheme === 'sha1') {
      return isSameHash(`{SHA}${createHash('sha1').update(password, 'latin1').digest('base64')}`, hash);
    }
    // Keyed with a secret, so that neither the memory nor the time of a look-up says anything about a password.
    const key = createHmac('sha256', this.secret).update(`${hash}\n${password}`, 'latin1').digest('base64');
    if (this.matches.get(key)) return true;
    let check = this.pending.get(key);
    if (check) check.clients.push(client);
    else {
      const clients = [client];
      check = { clients, answer: this.compute(key, { scheme, password, hash }, clients) };
      this.pending.set(key, check);
    }
    return check.answer;
  }

  private async compute(key: string, job: HashJob, clients: readonly Client[]): Promise<boolean> {
    try {
      const computed = await this.hasher.hash(job, () => clients.some((client) => !client.closed));
      const isMatch = computed !== undefined && isSameHash(computed, job.hash);
      if (isMatch) this.matches.set(key, true);
      return isMatch;
    } finally {
      this.pending.delete(key);
    }
  }
}
