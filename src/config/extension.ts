/**
 * A kind of thing that modules provide by name, such as output filters. Whoever uses the kind defines the point, and
 * asks the registry; so neither side keeps a list of the other.
 */
export interface ExtensionPoint<T> {
  /** For messages, such as `output filter`. */
  readonly kind: string;
  /** An entry for a module's `provides`. Names are matched without regard to case. */
  offer(name: string, value: T): Extension<T>;
}

export interface Extension<T = unknown> {
  readonly point: object & { readonly kind: string };
  readonly name: string;
  readonly value: T;
}

export function defineExtensionPoint<T>(kind: string): ExtensionPoint<T> {
  const point: ExtensionPoint<T> = { kind, offer: (name, value) => ({ point, name, value }) };
  return point;
}
