export type ConfigEncoding = 'bytes' | 'utf-16le' | 'utf-16be';

export interface DecodedConfig {
  /** One character per byte. UTF-16 is turned into UTF-8 bytes first, so it reads like the plain file. */
  text: string;
  encoding: ConfigEncoding;
  byteOrderMark: Buffer;
}

export class EncodingError extends Error {}

const MARKS: [ConfigEncoding, Buffer][] = [
  ['bytes', Buffer.from([0xef, 0xbb, 0xbf])],
  ['utf-16le', Buffer.from([0xff, 0xfe])],
  ['utf-16be', Buffer.from([0xfe, 0xff])],
];

/** Gives the byte-order mark too, which may be empty. */
export function detectEncoding(bytes: Buffer): [ConfigEncoding, Buffer] {
  const marked = MARKS.find(([, mark]) => bytes.subarray(0, mark.length).equals(mark));
  if (marked) return marked;
  // A config starts with an ASCII character, whose other half in UTF-16 is zero.
  return [bytes[1] === 0 ? 'utf-16le' : bytes[0] === 0 ? 'utf-16be' : 'bytes', Buffer.alloc(0)];
}

function utf16ToUtf8(bytes: Buffer, encoding: ConfigEncoding): Buffer {
  const broken = new EncodingError('the file is not valid UTF-16: save it as UTF-8');
  if (bytes.length % 2) throw broken;
  const text = (encoding === 'utf-16be' ? Buffer.from(bytes).swap16() : bytes).toString('utf16le');
  if (/\p{Surrogate}/u.test(text)) throw broken;
  return Buffer.from(text);
}

export function decodeConfig(bytes: Buffer): DecodedConfig {
  const [encoding, byteOrderMark] = detectEncoding(bytes);
  const content = bytes.subarray(byteOrderMark.length);
  const text = (encoding === 'bytes' ? content : utf16ToUtf8(content, encoding)).toString('latin1');
  const nul = text.indexOf('\0');
  if (nul >= 0) {
    const line = text.slice(0, nul).split('\n').length;
    throw new EncodingError(`line ${line} holds a NUL byte, so the file is binary or UTF-32: save it as UTF-8`);
  }
  return { text, encoding, byteOrderMark };
}

/** For every other text file that a user writes. A line then ends in LF or CRLF, also where it ended in a bare CR. */
export function decodeText(bytes: Buffer): string {
  return decodeConfig(bytes).text.replace(/\r(?!\r?\n)/g, '\n');
}

/** The inverse of `decodeConfig`. */
export function encodeConfig({ text, encoding, byteOrderMark }: DecodedConfig): Buffer {
  let content = Buffer.from(text, 'latin1');
  if (encoding !== 'bytes') content = Buffer.from(content.toString('utf8'), 'utf16le');
  return Buffer.concat([byteOrderMark, encoding === 'utf-16be' ? content.swap16() : content]);
}
