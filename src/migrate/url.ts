import { hexByte } from '../support/bytes.ts';

/** Escapes what a browser would not send as it is. Escapes that are there already stay. */
export function escapeUnsendable(path: string, unsendable = /[^!-~]/g): string {
  return path.replace(unsendable, (char) => `%${hexByte(char).toUpperCase()}`);
}
