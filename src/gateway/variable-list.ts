/** The variables of one request, in order. For a few dozen, two arrays cost far less to fill and walk than a Map. */
export class Variables {
  readonly names: string[] = [];
  readonly values: string[] = [];

  /** `rivals`: only this many of the first can have the same name, which spares a look at the others. */
  set(name: string, value: string, rivals = this.names.length): this {
    const { names } = this;
    let at = 0;
    while (at < rivals && names[at] !== name) at++;
    if (at === rivals) at = names.length;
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
