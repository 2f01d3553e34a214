// The conditions of Apache 2.2, for SSILegacyExprParser.
import { ElementError } from './scanner.ts';

const MAX_TOKENS = 1000;

export interface LegacyContext {
  interpolate(text: string): string;
  matches(subject: string, pattern: string): Promise<boolean>;
  isAccessible(url: string): Promise<boolean>;
}

type Test = (context: LegacyContext) => boolean | Promise<boolean>;
/** `kind` is `string`, `pattern` or the operator itself. */
type Token = { kind: string; text: string };

/** After `-A` a slash starts a URL, and elsewhere a pattern. */
const TOKEN =
  /(&&|\|\||[=!<>]=?|[()]|-A)|'((?:\\.|[^\\'])*)('?)|\/(?<!-A[ \t-\r]*\/)((?:\\.|[^\\/])*)(\/?)|((?:\\.|(?!&&|\|\|)[^ \t-\r()=!<>])+)/gs;

/** A backslash before `$` is left for the variables to see. */
const unescaped = (text: string): string => text.replace(/\\(.)/gs, (pair, char) => (char === '$' ? pair : char));

function tokenize(text: string): Token[] {
  const tokens: Token[] = [];
  for (const [, operator, quoted, quoteEnd, pattern, patternEnd, word] of text.matchAll(TOKEN)) {
    if (tokens.length >= MAX_TOKENS) throw new ElementError(`has more words than the limit of ${MAX_TOKENS}`);
    // Apache takes what is left open for empty.
    if (operator) tokens.push({ kind: operator === '==' ? '=' : operator, text: operator });
    else if (pattern !== undefined) tokens.push({ kind: 'pattern', text: patternEnd ? unescaped(pattern) : '' });
    else tokens.push({ kind: 'string', text: unescaped(word ?? (quoteEnd && quoted) ?? '') });
  }
  return tokens;
}

const COMPARISONS = new Map<string, (left: string, right: string) => boolean>([
  ['=', (left, right) => left === right],
  ['!=', (left, right) => left !== right],
  ['<', (left, right) => left < right],
  ['<=', (left, right) => left <= right],
  ['>', (left, right) => left > right],
  ['>=', (left, right) => left >= right],
]);

class Parser {
  private at = 0;
  private readonly hasPattern: boolean;

  constructor(private readonly tokens: Token[]) {
    this.hasPattern = tokens.some(({ kind }) => kind === 'pattern');
  }

  whole(): Test {
    const test = this.tokens.length === 0 ? () => false : this.chain();
    if (this.at < this.tokens.length) throw this.unexpected();
    return test;
  }

  /** `&&` and `||` have one rank, and group to the right. A pattern is tried even if its result is not needed. */
  private chain(): Test {
    const left = this.operand(true);
    const operator = this.accept('&&') ?? this.accept('||');
    if (operator === undefined) return left;
    const right = this.chain();
    const decisive = operator === '||';
    return async (context) => {
      const isDecided = (await left(context)) === decisive;
      if (isDecided && !this.hasPattern) return decisive;
      const rest = await right(context);
      return isDecided ? decisive : rest;
    };
  }

  private operand(mayCompare: boolean): Test {
    if (this.accept('!')) {
      const negated = this.operand(false);
      return async (context) => !(await negated(context));
    }
    if (this.accept('(')) {
      if (this.accept(')')) return () => true;
      const inner = this.chain();
      if (!this.accept(')')) throw this.unexpected();
      return inner;
    }
    if (this.accept('-A')) {
      const url = this.string();
      return (context) => context.isAccessible(context.interpolate(url));
    }
    const left = this.string();
    return (mayCompare && this.comparison(left)) || ((context) => context.interpolate(left) !== '');
  }

  private comparison(left: string): Test | undefined {
    const operator = this.tokens[this.at]?.kind ?? '';
    const compare = COMPARISONS.get(operator);
    if (!compare) return undefined;
    this.at++;
    const pattern = operator === '=' || operator === '!=' ? this.accept('pattern') : undefined;
    if (pattern !== undefined)
      return async ({ matches, interpolate }) =>
        (await matches(interpolate(left), interpolate(pattern))) === (operator === '=');
    const right = this.string();
    return ({ interpolate }) => compare(interpolate(left), interpolate(right));
  }

  /** Strings in a row are one, with a blank between them. */
  private string(): string {
    let text = this.accept('string');
    if (text === undefined) throw this.unexpected();
    for (let next = this.accept('string'); next !== undefined; next = this.accept('string'))
      text = text ? `${text} ${next}` : next;
    return text;
  }

  private accept(kind: string): string | undefined {
    return this.tokens[this.at]?.kind === kind ? this.tokens[this.at++]?.text : undefined;
  }

  private unexpected(): ElementError {
    const token = this.tokens[this.at];
    return new ElementError(`has a condition that ${token ? `cannot go on with "${token.text}"` : 'ends too early'}`);
  }
}

/** Throws `ElementError`. */
export function compileLegacyCondition(text: string): Test {
  return new Parser(tokenize(text)).whole();
}
