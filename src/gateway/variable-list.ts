/** Beyond this many, a search from the start would make a config with a line for each name quadratic. */
const INDEX_ABOVE_NAMES = 128;

/** The variables of one request, in order. For a few dozen, two arrays cost far less to fill and walk than a Map. */
export class Variables {
  readonly names: string[] = [];
  readonly values: string[] = [];
  private positions: Map<string, number> | undefined;

  /** `rivals`: only this many of the first can have the same name, which spares a look at the others. */
  set(name: string, value: string, rivals = this.names.length): this {
    const at = this.positionFor(name, rivals);
    this.names[at] = name;
    this.values[at] = value;
    return this;
  }

  delete(name: string): void {
    const at = this.names.indexOf(name);
    if (at < 0) return;
    this.names.splice(at, 1);
    this.values.splice(at, 1);
    this.positions = undefined;
  }

  private positionFor(name: string, rivals: number): number {
    const { names } = this;
    if (names.length > INDEX_ABOVE_NAMES) {
      this.positions ??= new Map(names.map((known, at) => [known, at]));
      if (!this.positions.has(name)) this.positions.set(name, names.length);
      return this.positions.get(name) as number;
    }
    for (let at = 0; at < rivals; at++) if (names[at] === name) return at;
    return names.length;
  }

  *[Symbol.iterator](): Generator<[string, string]> {
    for (const [at, name] of this.names.entries()) yield [name, this.values[at] as string];
  }
}
