import type { Scope } from './scope.ts';
import { defineSetting, type Setting } from './settings.ts';
import { ConfigError } from './source.ts';
import { parseKeyword } from './values.ts';

/** Bits that a scope adds to and takes from the inherited ones. Once merged, `on` is the effective set. */
export interface FlagSet {
  on: number;
  off: number;
}

const EVERY_BIT = -1;

function combine(outer: FlagSet, inner: FlagSet): FlagSet {
  return { on: (outer.on & ~inner.off) | inner.on, off: outer.off | inner.off };
}

export function defineFlagSet(initial: number): Setting<FlagSet> {
  return defineSetting({ on: initial, off: EVERY_BIT }, combine);
}

/** Carries out a line such as `Options +A -B`, which adjusts, or `Options A B`, which replaces. */
export function applyFlags(
  scope: Scope,
  setting: Setting<FlagSet>,
  words: readonly string[],
  bitsByName: Readonly<Record<string, number>>,
): void {
  const isSigned = (word: string): boolean => word[0] === '+' || word[0] === '-';
  const [first = '', ...others] = words;
  const startsFromWhole = /^(all|none)$/i.test(first) && others.every(isSigned);
  if (!startsFromWhole && others.some((word) => isSigned(word) !== isSigned(first))) {
    throw new ConfigError('needs a + or - on every word, or on none');
  }
  let flags = isSigned(first) ? (scope.layer.own(setting) ?? { on: 0, off: 0 }) : { on: 0, off: EVERY_BIT };
  for (const word of words) {
    const bits = parseKeyword(isSigned(word) ? word.slice(1) : word, bitsByName);
    flags = combine(flags, word[0] === '-' ? { on: 0, off: bits } : { on: bits, off: 0 });
  }
  scope.set(setting, flags);
}
