import type { Context, HonouredDirective } from '../config/directive.ts';
import { ConfigError } from '../config/source.ts';
import { lowerCase } from '../support/bytes.ts';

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
