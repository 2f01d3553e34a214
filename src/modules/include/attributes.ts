import { type Attribute, ElementError } from './scanner.ts';

/** An element's attributes in order. As on Apache, the list ends at one that has no value. */
export function* accepted<const Name extends string>(
  attributes: readonly Attribute[],
  ...names: Name[]
): Generator<[Name, string]> {
  if (attributes.length === 0) throw new ElementError(`needs an attribute: ${names.join(', ')}`);
  for (const { name, value } of attributes) {
    if (value === undefined) return;
    if (!names.includes(name as Name)) throw new ElementError(`has no attribute "${name}", only ${names.join(', ')}`);
    yield [name as Name, value];
  }
}
