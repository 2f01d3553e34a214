import { compilePattern, type Pattern, PatternError } from '../pattern/pattern.ts';
import { lowerCase } from '../support/bytes.ts';
import { LONGEST_TIMER_MS } from '../support/clock.ts';
import type { ValueType } from './directive.ts';
import { ConfigError } from './source.ts';

export const anyText = (syntax: string): ValueType<string> => ({ syntax, parse: (text) => text });

export const serverPath: ValueType<string> = { syntax: 'path', parse: (text, scope) => scope.path(text) };

/** Strict: Apache would read `5m` as 5, and nobody who wrote it meant that. */
export function parseInteger(text: string, unit: string, min = 0, max = Number.MAX_SAFE_INTEGER): number {
  if (!/^[-+]?\d+$/.test(text)) throw new ConfigError(`takes a whole number of ${unit}, got "${text}"`);
  const value = Number(text);
  if (value < min) throw new ConfigError(`must be at least ${min}, got ${text}`);
  if (value > max) throw new ConfigError(`must be at most ${max}, got ${text}`);
  return value;
}

export function integer(unit: string, min?: number, max?: number): ValueType<number> {
  return { syntax: unit, parse: (text) => parseInteger(text, unit, min, max) };
}

/** Picks by name, in any letter case. */
export function parseKeyword<T>(text: string, choices: Readonly<Record<string, T>>): T {
  const names = Object.keys(choices);
  const name = names.find((candidate) => lowerCase(candidate) === lowerCase(text));
  if (name === undefined) throw new ConfigError(`takes one of ${names.join(', ')}, got "${text}"`);
  return choices[name] as T;
}

export function keyword<T>(choices: Readonly<Record<string, T>>): ValueType<T> {
  return { syntax: Object.keys(choices).join('|'), parse: (text) => parseKeyword(text, choices) };
}

/** One of the names, given back in its declared spelling. */
export function oneOf<const Name extends string>(...names: Name[]): ValueType<Name> {
  return keyword(Object.fromEntries(names.map((name) => [name, name])));
}

export const onOff: ValueType<boolean> = keyword({ On: true, Off: false });

const MILLISECONDS_IN: Record<string, number> = { ms: 1, s: 1000, mi: 60_000, h: 3_600_000 };

/** Seconds, or a number with one of the units that Apache documents for its own timeouts. Gives milliseconds. */
export const duration: ValueType<number> = {
  syntax: 'seconds',
  parse(text) {
    const [, amount, unit = 's'] = /^(\d{1,9})(ms|s|mi|h)?$/.exec(text) ?? [];
    if (!amount) throw new ConfigError(`takes whole seconds, or a number with ms, s, mi or h, got "${text}"`);
    return Math.min(Number(amount) * (MILLISECONDS_IN[unit] as number), LONGEST_TIMER_MS);
  },
};

export function parsePattern(source: string, options?: { ignoreCase?: boolean }): Pattern {
  try {
    return compilePattern(source, options);
  } catch (error) {
    if (!(error instanceof PatternError)) throw error;
    throw new ConfigError(`cannot use the regular expression "${source}": ${error.message}`);
  }
}
