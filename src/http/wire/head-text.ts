import type { ResponseHead } from '../exchange.ts';
import { STATUS_CODES } from '../registered-names.ts';
import { checkField, isFieldValue } from './syntax.ts';

/** The status line and headers of an HTTP/1 response, without the empty line. Throws on whatever could split it. */
export function headText(protocol: string, { status, reason, headers }: ResponseHead): string {
  if (!(status >= 100 && status <= 999)) throw new Error(`${status} cannot be the status of a response`);
  if (reason !== undefined && !isFieldValue(reason)) throw new Error('the reason phrase holds a control character');
  let text = `${protocol} ${status} ${reason ?? STATUS_CODES[status] ?? 'Unknown'}\r\n`;
  for (let at = 0; at < headers.length; at += 2)
    text += lineAt(at / 2, headers[at] as string, headers[at + 1] as string);
  return text;
}

const MAX_REMEMBERED_LINES = 32;

/** By position. One response's headers are mostly those of the one before, and need not be checked again. */
const latestLines: { name: string; value: string; text: string }[] = [];

function lineAt(position: number, name: string, value: string): string {
  const known = latestLines[position];
  if (known?.name === name && known.value === value) return known.text;
  checkField(name, value);
  // Unlike a template, join gives one flat string.
  const text = [name, ': ', value, '\r\n'].join('');
  if (position < MAX_REMEMBERED_LINES) latestLines[position] = { name, value, text };
  return text;
}
