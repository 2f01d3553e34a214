/** Bit n stands for the byte n. */
export type ByteSet = bigint;

export const NO_BYTE: ByteSet = 0n;
export const ANY_BYTE: ByteSet = (1n << 256n) - 1n;

export const byteRange = (low: number, high: number): ByteSet => (2n << BigInt(high)) - (1n << BigInt(low));
export const singleByte = (byte: number): ByteSet => 1n << BigInt(byte);
export const complement = (set: ByteSet): ByteSet => set ^ ANY_BYTE;

/** Each argument is one character, or the two ends of a range. */
function setOf(...ranges: string[]): ByteSet {
  return ranges.reduce((set, ends) => set | byteRange(ends.charCodeAt(0), ends.charCodeAt(ends.length - 1)), NO_BYTE);
}

const UPPER = setOf('AZ');
const LOWER = setOf('az');
const DIGIT = setOf('09');
const SPACE = setOf('\t\r', ' ');
export const WORD = UPPER | LOWER | DIGIT | setOf('_');
export const NOT_NEWLINE = complement(setOf('\n'));
export const VERTICAL_SPACE = setOf('\n\r', '\x85');

/** Only ASCII has letter case: a higher byte is part of some longer character. */
export const withBothCases = (set: ByteSet): ByteSet => set | ((set & UPPER) << 32n) | ((set & LOWER) >> 32n);

export const ESCAPED_SETS: ReadonlyMap<string, ByteSet> = new Map(
  Object.entries({ d: DIGIT, s: SPACE, w: WORD, h: setOf('\t', ' ', '\xa0'), v: VERTICAL_SPACE }).flatMap(
    ([letter, set]) => [
      [letter, set],
      [letter.toUpperCase(), complement(set)],
    ],
  ),
);

export const POSIX_SETS: ReadonlyMap<string, ByteSet> = new Map(
  Object.entries({
    alnum: UPPER | LOWER | DIGIT,
    alpha: UPPER | LOWER,
    ascii: setOf('\0\x7f'),
    blank: setOf('\t', ' '),
    cntrl: setOf('\0\x1f', '\x7f'),
    digit: DIGIT,
    graph: setOf('!~'),
    lower: LOWER,
    print: setOf(' ~'),
    punct: setOf('!/', ':@', '[`', '{~'),
    space: SPACE,
    upper: UPPER,
    word: WORD,
    xdigit: setOf('09', 'AF', 'af'),
  }),
);

/** The runs of members, as their first and last bytes. */
export function rangesOf(set: ByteSet): [low: number, high: number][] {
  const bits = set.toString(2);
  return [...bits.matchAll(/1+/g)].map(({ index, 0: run }) => [
    bits.length - index - run.length,
    bits.length - 1 - index,
  ]);
}

/** 1 at the index of each member. */
export function tableOf(set: ByteSet): Uint8Array {
  const table = new Uint8Array(256);
  for (const [low, high] of rangesOf(set)) table.fill(1, low, high + 1);
  return table;
}
