import {
  type ByteSet,
  byteRange,
  complement,
  ESCAPED_SETS,
  NO_BYTE,
  POSIX_SETS,
  singleByte,
  withBothCases,
} from './byte-set.ts';
import type { Scanner } from './scanner.ts';

/** What follows the bracket of `[:name:]`, `[.name.]` or `[=name=]`. */
const POSIX_FORM = /([:.=])((?:\\[\]\\]|(?!\[\1|\\[\]\\])[^\]])*?)\1\]/y;
const BACKSPACE = 8;

export function readEscapedSet(scanner: Scanner): ByteSet | undefined {
  return ESCAPED_SETS.get(scanner.read(/[dswhv]/iy)?.[0] ?? '');
}

/** Gives a number for one byte, which may be the end of a range. */
function readMember(scanner: Scanner, ignoreCase: boolean): ByteSet | number {
  if (scanner.isAtEnd) scanner.fail('a [ is never closed');
  if (scanner.take('\\')) return readEscapedSet(scanner) ?? (scanner.take('b') ? BACKSPACE : scanner.escapedByte());
  if (!scanner.take('[')) return scanner.nextByte();
  const [form, mark, name = ''] = scanner.read(POSIX_FORM) ?? [];
  if (!form) return '['.charCodeAt(0);
  const named = (mark === ':' && POSIX_SETS.get(name.replace(/^\^/, ''))) || scanner.fail(`there is no class [${form}`);
  const set = ignoreCase ? withBothCases(named) : named;
  return name[0] === '^' ? complement(set) : set;
}

/** After the opening bracket. */
export function readClass(scanner: Scanner, ignoreCase: boolean): ByteSet {
  if (scanner.read(POSIX_FORM)) scanner.fail('a POSIX class needs brackets of its own, as in [[:alpha:]]');
  scanner.skipQuoteMarks();
  const isNegated = scanner.take('^');
  const badRange = (): never => scanner.fail('a range in [...] is invalid; write \\- for a hyphen');
  let set = NO_BYTE;
  scanner.skipQuoteMarks();
  // A bracket in first place is a member.
  do {
    const low = readMember(scanner, ignoreCase);
    if (typeof low !== 'number' && scanner.sees('-') && !scanner.sees('-]')) badRange();
    set |= typeof low === 'number' ? singleByte(low) : low;
    scanner.skipQuoteMarks();
    if (typeof low === 'number' && scanner.take('-')) {
      scanner.skipQuoteMarks();
      if (scanner.sees(']')) set |= singleByte('-'.charCodeAt(0));
      else {
        const high = readMember(scanner, ignoreCase);
        set |= typeof high === 'number' && high >= low ? byteRange(low, high) : badRange();
        scanner.skipQuoteMarks();
      }
    }
  } while (!scanner.take(']'));
  if (ignoreCase) set = withBothCases(set);
  return isNegated ? complement(set) : set;
}
