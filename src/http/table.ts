import { lowerCase } from '../support/bytes.ts';
import { remembering } from '../support/remembering.ts';

export const keyOf = remembering(lowerCase);

export interface TableEntry {
  readonly name: string;
  /** The name in lower case. */
  readonly key: string;
  readonly value: string;
}

/** Up to here a search from the start is quicker. Beyond it, a config with a line for each name would be quadratic. */
const INDEX_ABOVE_ENTRIES = 64;
/** A copy for a subrequest is often searched only a few times, which is quicker than indexing it. */
const INDEX_AFTER_SEARCHES = 32;
const REMOVED: TableEntry = { name: '', key: '\0', value: '' };

/** Where the entries of each key are. Removing one leaves a gap, so that the others keep their places. */
class Index {
  readonly positions = new Map<string, number[]>();
  length = 0;
  gaps = 0;
  searches = 0;

  find(entries: readonly TableEntry[], key: string): number[] | undefined {
    for (; this.length < entries.length; this.length++) {
      const added = (entries[this.length] as TableEntry).key;
      const known = this.positions.get(added);
      if (known) known.push(this.length);
      else this.positions.set(added, [this.length]);
    }
    return this.positions.get(key);
  }
}

/** Headers or variables: ordered, with names compared without case, and repeats allowed. */
export class Table {
  private index: Index | undefined;

  constructor(private list: TableEntry[] = []) {}

  get entries(): readonly TableEntry[] {
    if (this.index?.gaps) this.entries = this.list.filter((entry) => entry !== REMOVED);
    return this.list;
  }

  /** The table takes the array for its own. */
  set entries(entries: readonly TableEntry[]) {
    this.list = entries as TableEntry[];
    this.index = undefined;
  }

  get size(): number {
    return this.list.length - (this.index?.gaps ?? 0);
  }

  /** The first value. */
  get(name: string): string | undefined {
    return this.list.length === 0 ? undefined : this.byKey(keyOf(name));
  }

  /** Like `get`, for a name that is known to be in lower case. */
  byKey(key: string): string | undefined {
    const at = this.indexOf(key);
    return at < this.list.length ? (this.list[at] as TableEntry).value : undefined;
  }

  has(name: string): boolean {
    return this.get(name) !== undefined;
  }

  all(name: string): string[] {
    const { list } = this;
    const key = keyOf(name);
    const index = this.indexIfWorthIt();
    if (index) return index.find(list, key)?.map((at) => (list[at] as TableEntry).value) ?? [];
    return list.filter((entry) => entry.key === key).map((entry) => entry.value);
  }

  add(name: string, value: string): void {
    this.list.push({ name, key: keyOf(name), value });
  }

  /** Replaces every value of that name. */
  set(name: string, value: string): void {
    const key = keyOf(name);
    const at = this.indexOf(key);
    const first = this.list[at];
    if (!first) this.list.push({ name, key, value });
    else {
      this.list[at] = { name: first.name, key, value };
      this.removeFrom(at + 1, key);
    }
  }

  /** Joins the value to the first of that name, with a comma. */
  merge(name: string, value: string): void {
    const key = keyOf(name);
    const at = this.indexOf(key);
    const first = this.list[at];
    if (first) this.list[at] = { name: first.name, key, value: `${first.value}, ${value}` };
    else this.list.push({ name, key, value });
  }

  delete(name: string): void {
    const key = keyOf(name);
    const at = this.indexOf(key);
    if (at < this.list.length) this.removeFrom(at, key);
  }

  addAll(other: Table): void {
    for (const entry of other.entries) this.list.push(entry);
  }

  copy(): Table {
    return new Table(this.entries.slice());
  }

  private removeFrom(from: number, key: string): void {
    const index = this.indexIfWorthIt();
    if (!index) {
      this.list = this.list.filter((entry, at) => at < from || entry.key !== key);
      return;
    }
    const positions = index.find(this.list, key) ?? [];
    for (; (positions.at(-1) ?? -1) >= from; index.gaps++) this.list[positions.pop() as number] = REMOVED;
  }

  private indexIfWorthIt(): Index | undefined {
    if (this.list.length <= INDEX_ABOVE_ENTRIES) return undefined;
    this.index ??= new Index();
    return ++this.index.searches > INDEX_AFTER_SEARCHES ? this.index : undefined;
  }

  /** The length when absent: a read at -1 would send V8 down its slow path. */
  private indexOf(key: string): number {
    const { list } = this;
    const index = this.indexIfWorthIt();
    if (index) return index.find(list, key)?.[0] ?? list.length;
    let at = 0;
    while (at < list.length && (list[at] as TableEntry).key !== key) at++;
    return at;
  }
}
