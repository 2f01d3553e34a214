// The parts of HTTP's grammar (RFC 9110, 5.5 and 5.6.2) that requests and responses share.

/** The source of a pattern, for building larger ones. */
export const TOKEN = "[!#$%&'*+.^_`|~\\w-]+";
const VALUE_BYTES = '\\t -~\\x80-\\xff';

const WHOLE_TOKEN = new RegExp(`^${TOKEN}$`);
const ILLEGAL_IN_VALUE = new RegExp(`[^${VALUE_BYTES}]`);
const FIELD_LINE = new RegExp(`${TOKEN}:[${VALUE_BYTES}]*\\r\\n`, 'y');

export const isToken = (text: string): boolean => WHOLE_TOKEN.test(text);
export const isFieldValue = (text: string): boolean => !ILLEGAL_IN_VALUE.test(text);

/** Where the well-formed header line that starts here ends, past its CRLF. 0 if there is none. */
export function endOfFieldLine(text: string, start: number): number {
  FIELD_LINE.lastIndex = start;
  return FIELD_LINE.test(text) ? FIELD_LINE.lastIndex : 0;
}

const isBlank = (code: number): boolean => code === 32 || code === 9;

export function withoutBlanks(text: string, start = 0, end = text.length): string {
  let first = start;
  let last = end;
  while (first < last && isBlank(text.charCodeAt(first))) first++;
  while (last > first && isBlank(text.charCodeAt(last - 1))) last--;
  return text.slice(first, last);
}

/** Throws on whatever could split a response. */
export function checkField(name: string, value: string): void {
  if (!isToken(name)) throw new Error(`"${name}" cannot be the name of a header`);
  if (!isFieldValue(value)) throw new Error(`the value of the header ${name} holds a control character`);
}
