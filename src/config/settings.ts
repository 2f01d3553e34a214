import type { Source } from './source.ts';

/** The key to one value. A module defines its own, so the loader knows none of them. */
export interface Setting<T> {
  readonly index: number;
  readonly fallback: T;
  /** Joins an inner scope's value to the outer result, which is `fallback` at first. Without it the inner one wins. */
  readonly merge: ((outer: T, inner: T) => T) | undefined;
}

/** A value worked out from merged settings, once per combination of sections instead of once per request. */
export interface Derived<T> {
  readonly index: number;
  readonly compute: (settings: Settings) => T;
}

let slotCount = 0;

export function defineSetting<T>(fallback: T, merge?: (outer: T, inner: T) => T): Setting<T> {
  return { index: slotCount++, fallback, merge };
}

export function defineDerived<T>(compute: (settings: Settings) => T): Derived<T> {
  return { index: slotCount++, compute };
}

export function defineList<T>(order: 'outer-first' | 'inner-first' | 'inner-only'): Setting<readonly T[]> {
  if (order === 'inner-only') return defineSetting<readonly T[]>([]);
  return defineSetting<readonly T[]>([], (outer, inner) =>
    order === 'outer-first' ? [...outer, ...inner] : [...inner, ...outer],
  );
}

/** Merged key by key, the inner scope winning. */
export function defineMap<K, V>(): Setting<ReadonlyMap<K, V>> {
  return defineSetting<ReadonlyMap<K, V>>(new Map(), (outer, inner) => new Map([...outer, ...inner]));
}

/** What one scope says itself: the main server, a virtual host, a section or an .htaccess file. */
export class Layer {
  private readonly entries = new Map<number, { value: unknown; source: Source }>();

  constructor(readonly source: Source) {}

  has<T>(setting: Setting<T>): boolean {
    return this.entries.has(setting.index);
  }

  own<T>(setting: Setting<T>): T | undefined {
    return this.entries.get(setting.index)?.value as T | undefined;
  }

  sourceOf<T>(setting: Setting<T>): Source | undefined {
    return this.entries.get(setting.index)?.source;
  }

  set<T>(setting: Setting<T>, value: T, source: Source): void {
    this.entries.set(setting.index, { value, source });
  }
}

/** Requests choose which sections combine, so the number of remembered combinations needs a ceiling. */
const MAX_REMEMBERED_MERGES = 20_000;
let rememberedMerges = 0;
let cacheEpoch = 0;

const UNDEFINED = Symbol('resolved to undefined');

/** The effective settings of a stack of layers. Immutable; each value is merged when first asked for. */
export class Settings {
  static readonly defaults = new Settings(undefined, undefined);

  private values: unknown[] | undefined;
  private merges: WeakMap<Layer, Settings> | undefined;
  private epoch = cacheEpoch;

  private constructor(
    private readonly outer: Settings | undefined,
    private readonly layer: Layer | undefined,
  ) {}

  get<T>(key: Setting<T> | Derived<T>): T {
    const known = this.values?.[key.index];
    if (known === undefined) return this.remember(key);
    return (known === UNDEFINED ? undefined : known) as T;
  }

  /** The innermost line that set the value, or undefined for a default. */
  sourceOf<T>(setting: Setting<T>): Source | undefined {
    return this.layer?.sourceOf(setting) ?? this.outer?.sourceOf(setting);
  }

  with(layer: Layer): Settings {
    if (this.epoch !== cacheEpoch || !this.merges) {
      this.epoch = cacheEpoch;
      this.merges = new WeakMap();
    }
    let merged = this.merges.get(layer);
    if (!merged) {
      if (++rememberedMerges % MAX_REMEMBERED_MERGES === 0) cacheEpoch++;
      merged = new Settings(this, layer);
      this.merges.set(layer, merged);
    }
    return merged;
  }

  /** Like `get`, but keeps nothing: for one look at each of many hosts while loading. */
  peek<T>(setting: Setting<T>): T {
    const { outer, layer } = this;
    if (!outer || !layer) return setting.fallback;
    const known = this.values?.[setting.index];
    if (known !== undefined) return (known === UNDEFINED ? undefined : known) as T;
    if (!layer.has(setting)) return outer.peek(setting);
    const inner = layer.own(setting) as T;
    return setting.merge ? setting.merge(outer.peek(setting), inner) : inner;
  }

  private remember<T>(key: Setting<T> | Derived<T>): T {
    const inherited = !('compute' in key) && this.layer?.has(key) === false ? this.outer : undefined;
    const value = inherited ? inherited.get(key) : 'compute' in key ? key.compute(this) : this.peek(key);
    this.values ??= new Array(slotCount);
    this.values[key.index] = value === undefined ? UNDEFINED : value;
    return value;
  }
}
