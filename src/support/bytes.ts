// URLs, headers, file names and config text are "byte strings": one character per byte, as Apache sees them.
// String's own trim and case methods would damage bytes above 127, so these stand in for them.

const NOT_ASCII = /[^\0-\x7f]/;

export function toBytes(text: string): string {
  return NOT_ASCII.test(text) ? Buffer.from(text).toString('latin1') : text;
}

/** For what only takes Unicode, such as a child's arguments or JSON. Bytes that are not UTF-8 are lost. */
export function toText(bytes: string): string {
  return NOT_ASCII.test(bytes) ? Buffer.from(bytes, 'latin1').toString() : bytes;
}

/** The form in which `node:fs` takes a byte string. */
export function fsPath(bytes: string): string | Buffer {
  return NOT_ASCII.test(bytes) ? Buffer.from(bytes, 'latin1') : bytes;
}

/** Bytes in either form. A byte string lives on V8's own heap, which is far cheaper to fill and to free. */
export type Bytes = Buffer | string;

export function toBuffer(bytes: Bytes): Buffer {
  return typeof bytes === 'string' ? Buffer.from(bytes, 'latin1') : bytes;
}

export function readText(from: Buffer, start = 0, end = from.length): string {
  return from.toString('latin1', start, end);
}

/** The text must fit. Gives where it ends. */
export function writeText(into: Buffer, at: number, text: string): number {
  // For a short text this loop is quicker than the call into Node.
  if (text.length > 48) into.write(text, at, 'latin1');
  else for (let index = 0; index < text.length; index++) into[at + index] = text.charCodeAt(index);
  return at + text.length;
}

export function lowerCase(bytes: string): string {
  return NOT_ASCII.test(bytes) ? bytes.replace(/[A-Z]+/g, (run) => run.toLowerCase()) : bytes.toLowerCase();
}

export function upperCase(bytes: string): string {
  return NOT_ASCII.test(bytes) ? bytes.replace(/[a-z]+/g, (run) => run.toUpperCase()) : bytes.toUpperCase();
}

const isBlank = (code: number): boolean => code === 32 || (code >= 9 && code <= 13);

export function trim(bytes: string): string {
  let start = 0;
  let end = bytes.length;
  while (start < end && isBlank(bytes.charCodeAt(start))) start++;
  while (end > start && isBlank(bytes.charCodeAt(end - 1))) end--;
  return bytes.slice(start, end);
}

export function hexByte(char: string): string {
  return char.charCodeAt(0).toString(16).padStart(2, '0');
}
