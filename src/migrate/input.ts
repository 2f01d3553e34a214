import { createReadStream } from 'node:fs';
import { fsPath } from '../support/bytes.ts';

export const STANDARD_INPUT = '-';

export function openInput(file: string): AsyncIterable<Buffer> {
  return file === STANDARD_INPUT ? process.stdin : createReadStream(fsPath(file));
}

/** For a pipe, whose size is not known beforehand. */
export async function readWholeInput(file: string, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of openInput(file)) {
    length += chunk.length;
    if (length > maxBytes) throw new Error(`it is larger than the limit of ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
