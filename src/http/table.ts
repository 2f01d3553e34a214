import { lowerCase } from '../support/bytes.ts';
import { remembering } from '../support/remembering.ts';

export const keyOf = remembering(lowerCase);

export interface TableEntry {
  readonly name: string;
  /** The name in lower case. */
  readonly key: string;
  readonly value: string;
}

/** Headers or variables: ordered, with names compared without case, and repeats allowed. */
export class Table {
  constructor(public entries: TableEntry[] = []) {}

  /** The first value. */
  get(name: string): string | undefined {
    return this.entries.length === 0 ? undefined : this.byKey(keyOf(name));
  }

  /** Like `get`, for a name that is known to be in lower case. */
  byKey(key: string): string | undefined {
    const at = this.indexOf(key);
    return at < this.entries.length ? (this.entries[at] as TableEntry).value : undefined;
  }

  has(name: string): boolean {
    return this.get(name) !== undefined;
  }

  all(name: string): string[] {
    const key = keyOf(name);
    return this.entries.filter((entry) => entry.key === key).map((entry) => entry.value);
  }

  add(name: string, value: string): void {
    this.entries.push({ name, key: keyOf(name), value });
  }

  /** Replaces every value of that name. */
  set(name: string, value: string): void {
    const key = keyOf(name);
    const at = this.indexOf(key);
    const first = this.entries[at];
    if (!first) this.entries.push({ name, key, value });
    else {
      this.entries[at] = { name: first.name, key, value };
      this.entries = this.entries.filter((entry, index) => index === at || entry.key !== key);
    }
  }

  /** Joins the value to the first of that name, with a comma. */
  merge(name: string, value: string): void {
    const key = keyOf(name);
    const at = this.indexOf(key);
    const first = this.entries[at];
    if (first) this.entries[at] = { name: first.name, key, value: `${first.value}, ${value}` };
    else this.entries.push({ name, key, value });
  }

  delete(name: string): void {
    const key = keyOf(name);
    if (this.entries[this.indexOf(key)]) this.entries = this.entries.filter((entry) => entry.key !== key);
  }

  addAll(other: Table): void {
    for (const entry of other.entries) this.entries.push(entry);
  }

  copy(): Table {
    return new Table(this.entries.slice());
  }

  /** The length when absent: a read at -1 would send V8 down its slow path. */
  private indexOf(key: string): number {
    const { entries } = this;
    let at = 0;
    while (at < entries.length && (entries[at] as TableEntry).key !== key) at++;
    return at;
  }
}
