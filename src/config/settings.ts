import { processorMs } from '../support/processor-time.ts';
import { MergeAccount, weightOf } from './merge-memory.ts';
import { ConfigError, place, type Source } from './source.ts';

/** The key to one value. A module defines its own, so the loader knows none of them. */
export interface Setting<T> {
  readonly index: number;
  readonly fallback: T;
  /** Joins an inner scope's value to the outer result, which is `fallback` at first. Without it the inner one wins. */
  readonly merge: ((outer: T, inner: T) => T) | undefined;
  /** The same for several inner scopes at once, where joining them one by one would take quadratic time. */
  readonly mergeAll: ((outer: T, inners: readonly T[]) => T) | undefined;
}

/** A value worked out from merged settings, once per combination of sections instead of once per request. */
export interface Derived<T> {
  readonly index: number;
  readonly compute: (settings: Settings) => T;
}

let slotCount = 0;

export function defineSetting<T>(fallback: T, merge?: (outer: T, inner: T) => T): Setting<T> {
  return { index: slotCount++, fallback, merge, mergeAll: undefined };
}

export function defineDerived<T>(compute: (settings: Settings) => T): Derived<T> {
  return { index: slotCount++, compute };
}

function defineCollection<T>(empty: T, mergeAll: (outer: T, inners: readonly T[]) => T): Setting<T> {
  return { index: slotCount++, fallback: empty, merge: (outer, inner) => mergeAll(outer, [inner]), mergeAll };
}

function concatenate<T>(lists: readonly (readonly T[])[]): T[] {
  const all: T[] = [];
  for (const list of lists) for (const item of list) all.push(item);
  return all;
}

export function defineList<T>(order: 'outer-first' | 'inner-first' | 'inner-only'): Setting<readonly T[]> {
  if (order === 'inner-only') return defineSetting<readonly T[]>([]);
  return defineCollection<readonly T[]>([], (outer, inners) =>
    concatenate(order === 'outer-first' ? [outer, ...inners] : [outer, ...inners].reverse()),
  );
}

/** Merged key by key, the inner scope winning. */
export function defineMap<K, V>(): Setting<ReadonlyMap<K, V>> {
  return defineCollection<ReadonlyMap<K, V>>(new Map(), (outer, inners) => {
    const all = new Map(outer);
    for (const inner of inners) for (const [key, value] of inner) all.set(key, value);
    return all;
  });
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

  settingIndexes(): Iterable<number> {
    return this.entries.keys();
  }

  set<T>(setting: Setting<T>, value: T, source: Source): void {
    this.entries.set(setting.index, { value, source });
  }
}

/** A deeper stack comes of a file with thousands of sections. It is built for each request, and not remembered. */
const MAX_REMEMBERED_DEPTH = 128;
/** The main server's settings, and on top of them a host's. */
const HOST_DEPTH = 2;
/** What a stack takes besides its values, in the words of memory that `weightOf` counts. */
const STACK_WORDS = 64;
const MAX_MERGE_MS = 100;
const MERGES_BEFORE_TIMING = 16;

const UNDEFINED = Symbol('resolved to undefined');

/** `layers` all have the setting, and the outermost comes first. */
function mergeOnto<T>(outer: T, layers: readonly Layer[], setting: Setting<T>): T {
  const { merge, mergeAll } = setting;
  if (layers.length === 0) return outer;
  const inners = layers.map((layer) => layer.own(setting) as T);
  if (!merge) return inners.at(-1) as T;
  if (mergeAll) return mergeAll(outer, inners);
  let startedAt: number | undefined;
  return inners.reduce((merged, inner, at) => {
    if (at >= MERGES_BEFORE_TIMING) startedAt ??= processorMs();
    if (startedAt === undefined || processorMs() - startedAt <= MAX_MERGE_MS) return merge(merged, inner);
    const where = place(layers[at]?.sourceOf(setting) as Source);
    const fault = `merging the ${layers.length} sections that have such a line takes over ${MAX_MERGE_MS} ms`;
    throw new ConfigError(`${where}: ${fault}: use fewer sections`);
  }, outer);
}

/** The effective settings of a stack of layers. Immutable; each value is merged when first asked for. */
export class Settings {
  static readonly defaults = new Settings(undefined, undefined);

  private readonly depth: number;
  private values: unknown[] | undefined;
  private merges: WeakMap<Layer, Settings> | undefined;
  private account: MergeAccount | undefined;
  /** For a stack that is too deep to be searched for each setting: its remembered part, and the layers above that. */
  private deepPart: { base: Settings; layersByIndex: Map<number, Layer[]> } | undefined;

  private constructor(
    private readonly outer: Settings | undefined,
    private readonly layer: Layer | undefined,
  ) {
    this.depth = outer ? outer.depth + 1 : 0;
  }

  get<T>(key: Setting<T> | Derived<T>): T {
    const known = this.values?.[key.index];
    if (known === undefined) return this.remember(key);
    return (known === UNDEFINED ? undefined : known) as T;
  }

  /** The innermost line that set the value, or undefined for a default. */
  sourceOf<T>(setting: Setting<T>): Source | undefined {
    if (this.depth <= MAX_REMEMBERED_DEPTH) return this.layer?.sourceOf(setting) ?? this.outer?.sourceOf(setting);
    const { base, layersByIndex } = this.indexDeepPart();
    return layersByIndex.get(setting.index)?.at(-1)?.sourceOf(setting) ?? base.sourceOf(setting);
  }

  with(layer: Layer): Settings {
    return this.merges?.get(layer) ?? this.stack(layer);
  }

  /** True for stacks of the same layers. They may be two objects, since stacks are forgotten when memory is short. */
  equals(other: Settings): boolean {
    let [one, two]: (Settings | undefined)[] = [this, other];
    while (one && two && one !== two && one.layer === two.layer) [one, two] = [one.outer, two.outer];
    return one === two;
  }

  /** Like `get`, but keeps nothing: for one look at each of many hosts while loading. */
  peek<T>(setting: Setting<T>): T {
    if (this.depth > MAX_REMEMBERED_DEPTH) {
      const { base, layersByIndex } = this.indexDeepPart();
      return mergeOnto(base.get(setting), layersByIndex.get(setting.index) ?? [], setting);
    }
    const layers: Layer[] = [];
    let known: unknown;
    for (let stack: Settings | undefined = this; stack?.layer && known === undefined; stack = stack.outer) {
      known = stack.values?.[setting.index];
      if (known === undefined && stack.layer.has(setting)) layers.push(stack.layer);
    }
    const outer = known === undefined ? setting.fallback : known === UNDEFINED ? undefined : known;
    return mergeOnto(outer as T, layers.reverse(), setting);
  }

  private stack(layer: Layer): Settings {
    const merged = new Settings(this, layer);
    if (merged.depth > MAX_REMEMBERED_DEPTH) return merged;
    if (this.depth >= HOST_DEPTH) merged.account = this.account ??= this.openAccount();
    this.merges ??= new WeakMap();
    this.merges.set(layer, merged);
    merged.account?.charge(STACK_WORDS);
    return merged;
  }

  private openAccount(): MergeAccount {
    return new MergeAccount(() => {
      this.merges = undefined;
    });
  }

  private indexDeepPart(): NonNullable<Settings['deepPart']> {
    if (this.deepPart) return this.deepPart;
    const layersByIndex = new Map<number, Layer[]>();
    let base: Settings = this;
    for (; base.depth > MAX_REMEMBERED_DEPTH; base = base.outer as Settings) {
      const layer = base.layer as Layer;
      for (const index of layer.settingIndexes()) {
        if (!layersByIndex.get(index)?.push(layer)) layersByIndex.set(index, [layer]);
      }
    }
    for (const layers of layersByIndex.values()) layers.reverse();
    this.deepPart = { base, layersByIndex };
    return this.deepPart;
  }

  private remember<T>(key: Setting<T> | Derived<T>): T {
    if ('compute' in key) return this.keep(key, key.compute(this), true);
    const isInherited = this.depth <= MAX_REMEMBERED_DEPTH && this.outer && !this.layer?.has(key);
    return isInherited ? this.keep(key, this.outer.get(key), false) : this.keep(key, this.peek(key), true);
  }

  private keep<T>({ index }: Setting<T> | Derived<T>, value: T, isNew: boolean): T {
    const words = (this.values ? 0 : slotCount) + (isNew ? weightOf(value) : 0);
    this.values ??= new Array(slotCount);
    this.values[index] = value === undefined ? UNDEFINED : value;
    if (this.depth > HOST_DEPTH) this.account?.charge(words);
    return value;
  }
}
