// The magic file: the subset of file(1)'s format that Apache reads.

/** Apache makes no test unless this many bytes follow its offset, so a very short file matches nothing. */
const TESTED_BYTES = 63;

export interface MagicRule {
  /** How many `>` it starts with. It is tried only if the rule before it, one level up, has matched. */
  level: number;
  matches(start: Buffer): boolean;
  result: string;
}

const LINE = /^(>*)(\w+)\s+(u?)(string|(?:be|le)?(?:byte|short|long|date))(?:&(\w+))?\s*((?:\\.|\S)+)\s*(.*)$/s;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', f: '\f', v: '\v' };

const RELATIONS: Record<string, (found: number, wanted: number) => boolean> = {
  '=': (found, wanted) => found === wanted,
  '!': (found, wanted) => found !== wanted,
  '<': (found, wanted) => found < wanted,
  '>': (found, wanted) => found > wanted,
  '&': (found, wanted) => (found & wanted) === (wanted | 0),
  '^': (found, wanted) => (found & wanted) !== (wanted | 0),
};

/** Decimal, octal or hexadecimal, as C writes them. */
const parseNumber = (text: string): number => Number.parseInt(text, /^-?0\d/.test(text) ? 8 : undefined);

function unescapeBytes(text: string): string {
  return text.replace(/\\(?:([0-7]{1,3})|x([\da-fA-F]{1,2})|(.))/gs, (_, octal?: string, hex?: string, char = '') =>
    char ? (ESCAPES[char] ?? char) : String.fromCharCode(Number.parseInt(octal ?? hex ?? '', octal ? 8 : 16) & 255),
  );
}

type Test = (from: Buffer) => boolean;

function stringTest(written: string): Test {
  const [, relation, text = ''] = /^([=<>]?)(.*)$/s.exec(written) ?? [];
  const wanted = Buffer.from(unescapeBytes(text).slice(0, TESTED_BYTES), 'latin1');
  const order = relation === '<' ? -1 : Number(relation === '>');
  return (from) => from.compare(wanted, 0, wanted.length, 0, wanted.length) === order;
}

function numberTest(
  type: string,
  isUnsigned: boolean,
  maskText: string | undefined,
  written: string,
): Test | undefined {
  const [, relation, digits = ''] = /^([=!<>&^]?)(.*)$/s.exec(written) ?? [];
  const size = type.endsWith('byte') ? 1 : type.endsWith('short') ? 2 : 4;
  const unused = 32 - 8 * size;
  const fitted = (value: number): number => (isUnsigned ? (value << unused) >>> unused : (value << unused) >> unused);
  const [mask, wanted] = [maskText === undefined ? -1 : parseNumber(maskText), parseNumber(digits)];
  const holds = RELATIONS[relation || '='];
  if (!holds || Number.isNaN(mask + wanted)) return undefined;
  const read = type.startsWith('be') ? 'readUIntBE' : 'readUIntLE';
  return (from) => holds(fitted(from[read](0, size) & mask), fitted(wanted));
}

/** Undefined for a line that is not understood. */
function parseRule(line: string): MagicRule | undefined {
  const [, arrows = '', place = '', unsigned, type, mask, value = '', result = ''] = LINE.exec(line) ?? [];
  const offset = parseNumber(place);
  if (!type || Number.isNaN(offset)) return undefined;
  const comparison = type === 'string' ? stringTest(value) : numberTest(type, unsigned === 'u', mask, value);
  const test = value === 'x' ? () => true : comparison;
  if (!test) return undefined;
  const matches = (start: Buffer): boolean => offset + TESTED_BYTES <= start.length && test(start.subarray(offset));
  return { level: arrows.length, matches, result };
}

export function parseMagic(text: string, onBadLine: (number: number) => void): MagicRule[] {
  return text.split('\n').flatMap((written, at) => {
    const line = written.trim();
    if (line === '' || line[0] === '#') return [];
    const rule = parseRule(line);
    if (!rule) onBadLine(at + 1);
    // It keeps its place, so that the rules below it are not taken for those of the line before.
    return rule ?? { level: line.search(/[^>]|$/), matches: () => false, result: '' };
  });
}

/** The results of the first top-level rule that matches, and of those below it that match too. */
export function applyMagic(rules: readonly MagicRule[], start: Buffer): string | undefined {
  const first = rules.findIndex(({ level, matches }) => level === 0 && matches(start));
  if (first < 0) return undefined;
  const results = [rules[first]?.result];
  let deepest = 1;
  for (const { level, matches, result } of rules.slice(first + 1)) {
    if (level === 0) break;
    if (level > deepest) continue;
    const isMatch = matches(start);
    if (isMatch) results.push(result);
    deepest = level + Number(isMatch);
  }
  return results.join(' ').replaceAll(' \\b', '').trim();
}
