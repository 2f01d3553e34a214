import { lowerCase } from '../support/bytes.ts';

const MAX_KNOWN_NAMES = 2000;
const MAX_KNOWN_NAME_LENGTH = 64;
const keysByName = new Map<string, string>();

/** The same few names come with every request, so their lower case is remembered. */
export function keyOf(name: string): string {
  let key = keysByName.get(name);
  if (key === undefined) {
    key = lowerCase(name);
    if (keysByName.size >= MAX_KNOWN_NAMES) keysByName.clear();
    if (name.length <= MAX_KNOWN_NAME_LENGTH) keysByName.set(name, key);
  }
  return key;
}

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
    const { entries } = this;
    return entries.length === 0 ? undefined : entries[this.indexOf(keyOf(name))]?.value;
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
