import { ConfigError } from '../../config/source.ts';
import { lowerCase, trim } from '../../support/bytes.ts';

/** Unlike other directives' words, these keep every backslash, and one before a blank keeps the word going. */
const WORD = /[ \t-\r]*(?:"([^"]*)"?|'([^']*)'?|((?:\\[ \t-\r]|[^ \t-\r])+))/gy;

export interface RuleArguments {
  first: string;
  second: string;
  /** Names in lower case. */
  flags: { name: string; value: string; written: string }[];
}

function splitFlags(text: string | undefined): RuleArguments['flags'] {
  if (text === undefined) return [];
  if (text[0] !== '[' || !text.endsWith(']')) {
    const advice =
      text[0] === '['
        ? 'write them without blanks, as [L,NC]'
        : 'put a pattern with blanks in quotes, and a comment on its own line';
    throw new ConfigError(`takes flags in square brackets as its third argument, got "${text}": ${advice}`);
  }
  return text
    .slice(1, -1)
    .split(',')
    .map(trim)
    .map((written) => {
      const [name = '', ...value] = written.split('=');
      return { name: lowerCase(name), value: value.join('='), written };
    });
}

/** The arguments of RewriteRule and RewriteCond. Apache disregards whatever follows the flags. */
export function splitArguments(text: string, syntax: string, warn: (message: string) => void): RuleArguments {
  const words = [...text.matchAll(WORD)].map(([, double, single, bare]) => double ?? single ?? bare ?? '');
  const [first, second, flags, extra] = words;
  if (first === undefined || second === undefined) throw new ConfigError(`has too few arguments; it takes ${syntax}`);
  const parsed = { first, second, flags: splitFlags(flags) };
  if (extra !== undefined && extra[0] !== '#') warn(`"${extra}" stands after the flags, and has no effect`);
  return parsed;
}

/** C's atoi, by which Apache reads every number of a rule. */
export function leadingInteger(text: string): number {
  return Number(/^[ \t-\r]*[-+]?\d+/.exec(text)?.[0] ?? 0);
}
