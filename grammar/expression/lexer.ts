import type { ITokenConfig, Lexer, TokenType } from 'chevrotain';
import { chevrotain } from '../chevrotain.ts';

const token = (name: string, pattern: RegExp, more?: Partial<ITokenConfig>): TokenType =>
  chevrotain.createToken({ name, pattern, ...more });
const category = (name: string): TokenType => token(name, chevrotain.Lexer.NA);

export const Text = category('Text');
export const QuoteOpen = category('QuoteOpen');
export const QuoteClose = category('QuoteClose');

export const Name = token('Name', /[a-zA-Z]\w*/);
export const Truth = token('Truth', /(?:true|false)\b/);
export const Or = token('Or', /\|\||or\b/);
export const And = token('And', /&&|and\b/);
export const Not = token('Not', /!|not\b/);
export const In = token('In', /-?in\b/);
export const Matches = token('Matches', /[=!]~/);
export const Binary = token('Binary', /==?|!=|[<>]=?|(?:eq|ne|[lg][te])\b|-[a-zA-Z_]\w+/);
export const Unary = token('Unary', /-[a-zA-Z_]/);
export const Digits = token('Digits', /-?\d+/);
export const Dot = token('Dot', /\./);
export const Comma = token('Comma', /,/);
export const ParenOpen = token('ParenOpen', /\(/);
export const ParenClose = token('ParenClose', /\)/);
export const ListOpen = token('ListOpen', /\{/);
export const ListClose = token('ListClose', /\}/);
/** The delimiter cannot be escaped: a pattern with a slash is written `m#...#`. */
export const Regex = token('Regex', /\/[^/]*\/i?|m([/#$%^,;:?|!.'"_-])[\s\S]*?\1i?/);
export const Capture = token('Capture', /\$\d/);
export const Escape = token('Escape', /\\(?:\d+|[\s\S])/);
export const VariableOpen = token('VariableOpen', /%\{/, { push_mode: 'variable' });
export const VariableClose = token('VariableClose', /\}/, { pop_mode: true });
export const Colon = token('Colon', /:/, { pop_mode: true, push_mode: 'argument' });

const stringMode = (name: string, plain: RegExp, ...closers: TokenType[]): TokenType[] => [
  ...closers,
  VariableOpen,
  Capture,
  Escape,
  token(name, plain, { categories: Text }),
];
const opening = (name: string, quote: RegExp): TokenType =>
  token(`${name}Open`, quote, { push_mode: name, categories: QuoteOpen });
const closing = (name: string, quote: RegExp): TokenType =>
  token(`${name}Close`, quote, { pop_mode: true, categories: QuoteClose });

const modes = {
  condition: [
    token('Blank', /[ \t\n]+/, { group: chevrotain.Lexer.SKIPPED }),
    ...[Regex, Truth, Or, And, In, Matches, Binary, Not, Unary, Digits, Name],
    ...[Dot, Comma, ParenOpen, ParenClose, ListOpen, ListClose, VariableOpen, Capture],
    opening('single', /'/),
    opening('double', /"/),
  ],
  single: stringMode('SingleText', /[^\\%$']+|[%$]/, closing('single', /'/)),
  double: stringMode('DoubleText', /[^\\%$"]+|[%$]/, closing('double', /"/)),
  bare: stringMode('BareText', /[^\\%$]+|[%$]/),
  argument: stringMode('ArgumentText', /[^\\%$}]+|[%$]/, VariableClose),
  variable: [Name, Colon, VariableClose],
};

export const expressionTokens: TokenType[] = [
  ...new Set([Text, QuoteOpen, QuoteClose, ...Object.values(modes).flat()]),
];

export function createExpressionLexer(): Lexer {
  return new chevrotain.Lexer(
    { modes, defaultMode: 'condition' },
    { positionTracking: 'onlyOffset', recoveryEnabled: false, safeMode: true },
  );
}
