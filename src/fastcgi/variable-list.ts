/** The variables of one request, in order. For a few dozen, two arrays cost far less to fill and walk than a Map. */
export class Variables {
  readonly names: string[] = [];
  readonly values: string[] = [];

  set(name: string, value: string): this {
    const { names } = this;
    let at = 0;
    while (at < names.length && names[at] !== name) at++;
    names[at] = name;
    this.values[at] = value;
    return this;
  }

  delete(name: string): void {
    const at = this.names.indexOf(name);
    if (at < 0) return;
    this.names.splice(at, 1);
    this.values.splice(at, 1);
  }

  *[Symbol.iterator](): Generator<[string, string]> {
    for (const [at, name] of this.names.entries()) yield [name, this.values[at] as string];
  }
}
