import type { Variables } from '../gateway/variable-list.ts';
import { readText, writeText } from '../support/bytes.ts';
import { encodeStream, MAX_CONTENT_BYTES, RecordType, record } from './records.ts';

const END_OF_PARAMS = record(RecordType.Params, '');
/** Two lengths of four bytes each. */
const MAX_PAIR_OVERHEAD = 8;

/** The latest record's content, and what stands where in it. Most pairs are the same from one request to the next. */
const content = Buffer.allocUnsafeSlow(MAX_CONTENT_BYTES);
const written: { name: string; value: string; start: number; end: number }[] = [];

function writeLength(into: Buffer, at: number, length: number): number {
  if (length >= 128) return into.writeUInt32BE(length + 2 ** 31, at);
  into[at] = length;
  return at + 1;
}

function writePair(into: Buffer, at: number, name: string, value: string): number {
  const nameAt = writeLength(into, writeLength(into, at, name.length), value.length);
  return writeText(into, writeText(into, nameAt, name), value);
}

/** Records break between pairs where they can, since PHP reads each record on its own. */
function encodeInSeveralRecords({ names, values }: Variables): string {
  let records = '';
  let at = 0;
  written.length = 0;
  for (const [index, name] of names.entries()) {
    const value = values[index] as string;
    const longest = name.length + value.length + MAX_PAIR_OVERHEAD;
    if (at + longest > MAX_CONTENT_BYTES) {
      records += encodeStream(RecordType.Params, readText(content, 0, at));
      at = 0;
    }
    if (longest <= MAX_CONTENT_BYTES) at = writePair(content, at, name, value);
    else {
      const pair = Buffer.allocUnsafe(longest);
      records += encodeStream(RecordType.Params, readText(pair, 0, writePair(pair, 0, name, value)));
    }
  }
  return records + encodeStream(RecordType.Params, readText(content, 0, at)) + END_OF_PARAMS;
}

/** The whole PARAMS stream, as a byte string. */
export function encodeParams(variables: Variables): string {
  const { names, values } = variables;
  let at = 0;
  for (let index = 0; index < names.length; index++) {
    const name = names[index] as string;
    const value = values[index] as string;
    const known = written[index];
    if (known?.start === at && known.name === name && known.value === value) at = known.end;
    else if (at + name.length + value.length + MAX_PAIR_OVERHEAD <= MAX_CONTENT_BYTES) {
      const start = at;
      at = writePair(content, at, name, value);
      written[index] = { name, value, start, end: at };
    } else return encodeInSeveralRecords(variables);
  }
  // Whatever lay beyond may have been written over.
  if (written.length > names.length) written.length = names.length;
  return at === 0 ? END_OF_PARAMS : record(RecordType.Params, readText(content, 0, at)) + END_OF_PARAMS;
}
