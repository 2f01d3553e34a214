import { validateHeaderName } from 'node:http';

const ILLEGAL_IN_VALUE = /[^\t -~\x80-\xff]/;
const MAX_REMEMBERED_LINES = 32;

interface HeaderLine {
  name: string;
  value: string;
  text: string;
}

/** By position. One response's headers are mostly those of the one before, and need not be checked again. */
const latestLines: HeaderLine[] = [];

function checkedLine(name: string, value: string): HeaderLine {
  validateHeaderName(name);
  if (ILLEGAL_IN_VALUE.test(value)) throw new Error(`the value of the header ${name} holds a control character`);
  // Unlike a template, join gives one flat string.
  return { name, value, text: [name, ': ', value, '\r\n'].join('') };
}

/** The status line and headers of an HTTP/1 response. Throws on whatever could split it, as node:http does. */
export function headText(status: number, reason: string, headers: readonly string[]): string {
  if (ILLEGAL_IN_VALUE.test(reason)) throw new Error('the reason phrase holds a control character');
  let text = `HTTP/1.1 ${status} ${reason}\r\n`;
  for (let at = 0; at < headers.length; at += 2) {
    const name = headers[at] as string;
    const value = headers[at + 1] as string;
    const known = latestLines[at / 2];
    const line = known?.name === name && known.value === value ? known : checkedLine(name, value);
    if (at / 2 < MAX_REMEMBERED_LINES) latestLines[at / 2] = line;
    text += line.text;
  }
  return `${text}\r\n`;
}
