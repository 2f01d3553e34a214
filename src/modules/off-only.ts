import type { Context, Directive, HonouredDirective } from '../config/directive.ts';
import { ConfigError } from '../config/source.ts';
import { lowerCase } from '../support/bytes.ts';
import { EVERYWHERE } from './placements.ts';

/** Declares the switch of a feature that fcgidd lacks. Configs often spell out that it is off, which is true here. */
export function offOnly(
  name: string,
  contexts: readonly Context[],
  advice: string,
  refusal = 'can only be Off',
): HonouredDirective {
  return {
    name,
    syntax: 'Off',
    arity: [1, 1],
    contexts,
    default: 'Off',
    help: `Can only be off: ${advice}.`,
    apply(args) {
      if (lowerCase(args.join(' ')) !== 'off') throw new ConfigError(`${refusal}: ${advice}`, 'unsupported');
    },
  };
}

/** For switches of which we know neither where they may stand nor what else they take. `names` are separated by blanks. */
export function offOnlyAnywhere(names: string, advice: string): Directive[] {
  return names.split(/\s+/).map((name) => ({
    ...offOnly(name, EVERYWHERE.contexts, advice, 'is supported only as Off'),
    override: EVERYWHERE.override,
    arity: [1, Number.POSITIVE_INFINITY],
    help: `Only Off is supported: ${advice}.`,
  }));
}
