import { ANY_BYTE, type ByteSet, NOT_NEWLINE, singleByte, VERTICAL_SPACE, withBothCases } from './byte-set.ts';
import { readClass, readEscapedSet } from './character-class.ts';
import { Scanner } from './scanner.ts';
import { type Anchor, fixedLength, type PatternNode, type PatternTree, type Reference } from './tree.ts';

/** PCRE's own limits. */
const MAX_GROUP_DEPTH = 250;
const MAX_COUNT = 65_535;

const ESCAPED_ANCHORS: Record<string, Anchor> = {
  A: 'start',
  G: 'start',
  z: 'end',
  Z: 'end-or-last-newline',
  b: 'boundary',
  B: 'no-boundary',
};

const NAME = String.raw`([A-Za-z_]\w{0,31})`;
const NAMED_GROUP = new RegExp(String.raw`\?(?:P?<${NAME}>|'${NAME}')`, 'y');
const NAMED_REFERENCE = new RegExp(String.raw`k<${NAME}>|k'${NAME}'|[kg]\{${NAME}\}`, 'y');
const PYTHON_REFERENCE = new RegExp(String.raw`\?P=${NAME}\)`, 'y');

const byte = (set: ByteSet): PatternNode => ({ kind: 'byte', set });
const anchor = (name: Anchor): PatternNode => ({ kind: 'anchor', anchor: name });
const choice = (branches: PatternNode[]): PatternNode =>
  branches.length === 1 ? (branches[0] as PatternNode) : { kind: 'choice', branches };
const nameIn = (match: RegExpExecArray | undefined): string | undefined => match?.slice(1).find(Boolean);

const CRLF: PatternNode = { kind: 'sequence', items: [byte(singleByte(13)), byte(singleByte(10))] };
const LINE_BREAK: PatternNode = { kind: 'atomic', body: choice([CRLF, byte(VERTICAL_SPACE)]) };

/** Follows PCRE2 10.42 without UTF, under DOTALL and DOLLAR_ENDONLY. */
class PatternParser extends Scanner {
  private groupCount = 0;
  private depth = 0;
  /** The letters of the inline flags that are on. */
  private flags = 's';
  private readonly groupsByName = new Map<string, number>();
  private readonly references: { node: Reference; target: string | number }[] = [];

  parse(ignoreCase: boolean): PatternTree {
    if (ignoreCase) this.flags += 'i';
    const root = choice(this.branches());
    if (!this.isAtEnd) this.fail('a ) closes nothing');
    for (const { node, target } of this.references) {
      node.group = typeof target === 'number' ? target : (this.groupsByName.get(target) ?? 0);
      if (node.group < 1 || node.group > this.groupCount) this.fail(`there is no group ${target} to refer to`);
    }
    return { root, groupCount: this.groupCount, groupsByName: this.groupsByName };
  }

  private has(flag: string): boolean {
    return this.flags.includes(flag);
  }

  private skipIgnored(): void {
    do this.skipQuoteMarks();
    while (this.read(/\(\?#[^)]*\)/y) || (this.has('x') && this.read(/[ \t-\r\x85]+|#[^\n]*/y)));
  }

  private branches(): PatternNode[] {
    const branches = [this.sequence()];
    while (this.take('|')) branches.push(this.sequence());
    return branches;
  }

  private sequence(): PatternNode {
    const items: PatternNode[] = [];
    for (this.skipIgnored(); !this.isAtEnd && !this.sees('|') && !this.sees(')'); this.skipIgnored()) {
      if (this.counts()) this.fail('a quantifier follows nothing that can be repeated');
      const isGroup = this.sees('(');
      const item = this.item();
      if (item) items.push(item.kind === 'anchor' && !isGroup ? item : this.quantified(item));
    }
    return items.length === 1 ? (items[0] as PatternNode) : { kind: 'sequence', items };
  }

  /** A brace that starts no quantifier is an ordinary character. */
  private counts(): { min: number; max: number } | undefined {
    const [text, low, comma, high] = this.read(/[*+?]|\{(\d+)(,?)(\d*)\}/y) ?? [];
    if (!text) return undefined;
    if (!low) return { min: text === '+' ? 1 : 0, max: text === '?' ? 1 : Number.POSITIVE_INFINITY };
    const [min, max] = [Number(low), comma && !high ? Number.POSITIVE_INFINITY : Number(high || low)];
    if (min > max || Number(high || low) > MAX_COUNT) this.fail(`${text} must count upward, to at most ${MAX_COUNT}`);
    return { min, max };
  }

  private quantified(body: PatternNode): PatternNode {
    this.skipIgnored();
    const counts = this.counts();
    if (!counts) return body;
    this.skipIgnored();
    if (this.take('+')) return { kind: 'atomic', body: { kind: 'repeat', body, ...counts, isLazy: false } };
    return { kind: 'repeat', body, ...counts, isLazy: this.take('?') !== this.has('U') };
  }

  /** Undefined for a change of flags. */
  private item(): PatternNode | undefined {
    if (this.take('(')) return this.group();
    if (this.take('\\')) return this.escape();
    if (this.take('[')) return byte(readClass(this, this.has('i')));
    if (this.take('.')) return byte(this.has('s') ? ANY_BYTE : NOT_NEWLINE);
    if (this.take('^')) return anchor(this.has('m') ? 'line-start' : 'start');
    if (this.take('$')) return anchor(this.has('m') ? 'line-end' : 'end');
    return this.literal(this.nextByte());
  }

  private literal(code: number): PatternNode {
    return byte(this.has('i') ? withBothCases(singleByte(code)) : singleByte(code));
  }

  private escape(): PatternNode {
    const set = readEscapedSet(this);
    if (set !== undefined) return byte(set);
    const named = ESCAPED_ANCHORS[this.read(/[AGzZbB]/y)?.[0] ?? ''];
    if (named) return anchor(named);
    if (this.take('R')) return LINE_BREAK;
    if (this.read(/N(?!\{(?!\d+,?\d*\}))/y)) return byte(NOT_NEWLINE);
    const target = nameIn(this.read(NAMED_REFERENCE)) ?? this.referenceNumber();
    return target === undefined ? this.literal(this.escapedByte()) : this.reference(target);
  }

  private referenceNumber(): number | undefined {
    const explicit = nameIn(this.read(/g(-?\d+)|g\{(-?\d+)\}/y));
    if (explicit) return Number(explicit) < 0 ? this.groupCount + 1 + Number(explicit) : Number(explicit);
    const digits = this.read(/[1-9]\d*/y)?.[0];
    if (!digits) return undefined;
    if (digits.length === 1 || /^[89]/.test(digits) || Number(digits) <= this.groupCount) return Number(digits);
    // With fewer groups than that, it is a byte in octal.
    this.at -= digits.length;
    return undefined;
  }

  private reference(target: string | number): PatternNode {
    const node: Reference = { kind: 'reference', group: 0, ignoreCase: this.has('i') };
    this.references.push({ node, target });
    return node;
  }

  private group(): PatternNode | undefined {
    const name = nameIn(this.read(NAMED_GROUP));
    if (name) return this.capture(name);
    if (!this.sees('?') && !this.sees('*')) return this.has('n') ? choice(this.contents()) : this.capture(undefined);
    if (this.take('?>')) return { kind: 'atomic', body: choice(this.contents()) };
    const look = this.read(/\?(<?)([=!])/y);
    if (look) return this.look(look[1] === '<', look[2] === '!');
    const target = nameIn(this.read(PYTHON_REFERENCE));
    if (target) return this.reference(target);
    const [, reset, on = '', off = '', end] = this.read(/\?(\^?)([imnsxU]*)(?:-([imnsxU]*))?([:)])/y) ?? [];
    if (!end || on.includes('xx') || (reset && off)) {
      this.fail('this kind of group is not supported (nor are recursion, conditions, (?| and verbs)');
    }
    const kept = reset ? this.flags.replace(/[^U]/g, '') : this.flags;
    const flags = [...new Set(kept + on)].filter((flag) => !off.includes(flag)).join('');
    if (end === ':') return choice(this.contents(flags));
    this.flags = flags;
    return undefined;
  }

  private capture(name: string | undefined): PatternNode {
    const group = ++this.groupCount;
    if (name && this.groupsByName.has(name)) this.fail(`two groups are named ${name}`);
    if (name) this.groupsByName.set(name, group);
    return { kind: 'capture', group, body: choice(this.contents()) };
  }

  private look(isBehind: boolean, isNegated: boolean): PatternNode {
    const branches = this.contents();
    if (isBehind && !branches.every((branch) => fixedLength(branch) <= MAX_COUNT)) {
      this.fail('each branch of a lookbehind must have a fixed length');
    }
    return { kind: 'look', branches, isBehind, isNegated };
  }

  /** Up to and including the closing parenthesis, where flags set inside end. */
  private contents(flags = this.flags): PatternNode[] {
    if (++this.depth > MAX_GROUP_DEPTH) this.fail(`groups are nested more than ${MAX_GROUP_DEPTH} deep`);
    const outerFlags = this.flags;
    this.flags = flags;
    const branches = this.branches();
    if (!this.take(')')) this.fail('a ( is never closed');
    this.flags = outerFlags;
    this.depth--;
    return branches;
  }
}

/** Throws `PatternError`. */
export function parsePatternTree(source: string, ignoreCase: boolean): PatternTree {
  return new PatternParser(source).parse(ignoreCase);
}
