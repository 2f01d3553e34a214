/** When room is short, what nobody has asked for in this long goes first, whoever it belongs to. */
const IDLE_AFTER_MS = 60_000;
/** Finding the largest sites takes a look at all of them, so room is made for a while ahead. */
const FILLED_AFTER_EVICTION = 15 / 16;

interface Entry<V> {
  readonly key: string;
  readonly value: V;
  readonly share: Share<V>;
  readonly bytes: number;
  /** Since eviction last passed over it, and since the last search for idle entries. */
  isRecent: boolean;
  isInUse: boolean;
}

interface Share<V> {
  readonly site: string;
  /** The oldest comes first. */
  readonly entries: Set<Entry<V>>;
  bytes: number;
}

/** A cache of bounded size. One site may fill it, but room is always taken from the sites that hold the most. */
export class FairCache<V> {
  private readonly entries = new Map<string, Entry<V>>();
  private readonly shares = new Map<string, Share<V>>();
  private bytes = 0;
  private sweptAt = Date.now();

  constructor(private readonly maxBytes: number) {}

  get(key: string): V | undefined {
    const entry = this.entries.get(key);
    if (!entry) return undefined;
    entry.isRecent = true;
    entry.isInUse = true;
    return entry.value;
  }

  set(key: string, value: V, bytes: number, site: string): void {
    const old = this.entries.get(key);
    if (old) this.remove(old);
    const share = this.shares.get(site) ?? { site, entries: new Set(), bytes: 0 };
    const entry = { key, value, share, bytes, isRecent: true, isInUse: true };
    this.shares.set(site, share);
    this.entries.set(key, entry);
    share.entries.add(entry);
    share.bytes += bytes;
    this.bytes += bytes;
    if (this.bytes > this.maxBytes) this.makeRoom();
  }

  private remove(entry: Entry<V>): void {
    const { share } = entry;
    this.entries.delete(entry.key);
    share.entries.delete(entry);
    share.bytes -= entry.bytes;
    this.bytes -= entry.bytes;
    if (share.entries.size === 0) this.shares.delete(share.site);
  }

  private makeRoom(): void {
    if (Date.now() - this.sweptAt > IDLE_AFTER_MS) this.dropIdle();
    const target = this.maxBytes * FILLED_AFTER_EVICTION;
    const level = this.fairLevel(target);
    const largestFirst = [...this.shares.values()].sort((one, other) => other.bytes - one.bytes);
    for (const share of largestFirst) {
      for (const entry of share.entries) {
        if (share.bytes <= level || this.bytes <= target) break;
        if (!entry.isRecent) this.remove(entry);
        else {
          // It goes to the end, where this loop meets it again if that is needed.
          entry.isRecent = false;
          share.entries.delete(entry);
          share.entries.add(entry);
        }
      }
    }
  }

  /** The most that each site can keep, when those that need less leave the rest to the others. */
  private fairLevel(target: number): number {
    const sizes = [...this.shares.values()].map(({ bytes }) => bytes).sort((one, other) => one - other);
    let left = target;
    for (const [at, size] of sizes.entries()) {
      const level = left / (sizes.length - at);
      if (size > level) return level;
      left -= size;
    }
    return target;
  }

  private dropIdle(): void {
    this.sweptAt = Date.now();
    for (const entry of this.entries.values()) {
      if (entry.isInUse) entry.isInUse = false;
      else this.remove(entry);
    }
  }
}
