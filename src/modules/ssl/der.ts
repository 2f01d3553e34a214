// Just enough of DER (X.690) to pick fields from what OpenSSL has already checked.

interface Element {
  tag: number;
  content: Buffer;
}

const LONG_FORM = 0x80;

/** The elements that follow each other in `bytes`. */
export function childrenOf(bytes: Buffer | undefined): Element[] {
  const elements: Element[] = [];
  for (let at = 0; bytes && at + 2 <= bytes.length; ) {
    const first = bytes.readUInt8(at + 1);
    const start = at + 2 + (first & LONG_FORM ? first - LONG_FORM : 0);
    const length = first & LONG_FORM ? bytes.subarray(at + 2, start).reduce((sum, byte) => sum * 256 + byte, 0) : first;
    elements.push({ tag: bytes.readUInt8(at), content: bytes.subarray(start, start + length) });
    at = start + length;
  }
  return elements;
}

/** In dotted form. */
export function objectIdentifier(content: Buffer | undefined): string {
  const arcs: number[] = [];
  let arc = 0;
  for (const byte of content ?? []) {
    arc = arc * 128 + (byte & ~LONG_FORM);
    if (byte & LONG_FORM) continue;
    arcs.push(...(arcs.length > 0 ? [arc] : [Math.floor(arc / 40), arc % 40]));
    arc = 0;
  }
  return arcs.join('.');
}
