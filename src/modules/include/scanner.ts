// Splits a page, as it arrives, into text and elements.
import { HttpError } from '../../http/outcome.ts';
import { lowerCase } from '../../support/bytes.ts';

const MAX_ELEMENT_BYTES = 128 * 1024;

export interface Attribute {
  name: string;
  value: string | undefined;
}

export interface Element {
  /** In lower case, like the names of its attributes. */
  name: string;
  attributes: Attribute[];
}

/** Puts the error text in the page in place of what the element would have made. */
export class ElementError extends Error {}

const BLANKS = /[ \t-\r]*/y;
const NAME = /[^ \t-\r=]*/y;
const WORD = /[^ \t-\r]*/y;

function skip(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.test(text) ? pattern.lastIndex : text.length;
}

function readValue(text: string, from: number): { value: string; end: number } {
  const quote = text.charAt(from);
  if (!/["'`]/.test(quote)) {
    const end = skip(WORD, text, from);
    return { value: text.slice(from, end), end };
  }
  let close = text.indexOf(quote, from + 1);
  while (text[close - 1] === '\\') close = text.indexOf(quote, close + 1);
  if (close < 0) return { value: '', end: text.length };
  return { value: text.slice(from + 1, close).replaceAll(`\\${quote}`, quote), end: close + 1 };
}

/** Undefined while its end is missing. As on Apache, the end tag is not seen inside a value, quoted or not. */
function readElement(text: string, endTag: string): { element: Element; end: number } | undefined {
  const firstEnd = text.indexOf(endTag);
  if (firstEnd < 0) return undefined;
  let at = Math.min(skip(WORD, text, 0), firstEnd);
  const element: Element = { name: lowerCase(text.slice(0, at)), attributes: [] };
  for (at = skip(BLANKS, text, at); at < text.length; at = skip(BLANKS, text, at)) {
    if (text.startsWith(endTag, at)) return { element, end: at + endTag.length };
    const nameEnd = skip(NAME, text, at);
    const name = lowerCase(text.slice(at, nameEnd));
    at = skip(BLANKS, text, nameEnd);
    const given = text[at] === '=' ? readValue(text, skip(BLANKS, text, at + 1)) : undefined;
    element.attributes.push({ name, value: given?.value });
    at = given?.end ?? at;
  }
  return undefined;
}

export class Scanner {
  /** The start of an element, or what may be the start of a start tag. */
  held = '';

  constructor(
    private readonly startTag: string,
    private readonly endTag: string,
    private readonly filename: string,
  ) {}

  get isInElement(): boolean {
    return this.held.startsWith(this.startTag);
  }

  *scan(more: string): Generator<string | Element> {
    const { startTag, endTag } = this;
    const text = this.held + more;
    let at = 0;
    for (let start = text.indexOf(startTag); start >= 0; start = text.indexOf(startTag, at)) {
      yield text.slice(at, start);
      const inside = start + startTag.length;
      const found = readElement(text.slice(inside, inside + MAX_ELEMENT_BYTES), endTag);
      if (!found) {
        this.held = text.slice(start);
        if (text.length - inside < MAX_ELEMENT_BYTES) return;
        const advice = `close it with ${endTag}, or move its text to a file and include that`;
        const what = `an element in ${this.filename} is longer than the limit of ${MAX_ELEMENT_BYTES} bytes`;
        throw new HttpError(500, `${what}: ${advice}`, 'include');
      }
      yield found.element;
      at = inside + found.end;
    }
    let kept = Math.min(startTag.length - 1, text.length - at);
    while (!text.endsWith(startTag.slice(0, kept))) kept--;
    this.held = text.slice(text.length - kept);
    yield text.slice(at, text.length - kept);
  }
}
