import { printConfig, type SectionNode } from '../../grammar/config/tree.ts';
import { ConfigError, type Source } from './source.ts';

/** They become one regular expression, whose size V8 limits. */
const MAX_PARAMETERS = 256;
const MAX_PARAMETER_BYTES = 256;

export class Macro {
  private readonly body: string;
  private readonly anyParameter: RegExp | undefined;
  /** Added to a line number of the body to give the line in `source.file`. */
  readonly lineOffset: number;

  constructor(
    readonly name: string,
    private readonly parameters: readonly string[],
    section: SectionNode,
    readonly source: Source,
  ) {
    if (new Set(parameters).size < parameters.length || parameters.includes('')) {
      throw new ConfigError('needs a different, non-empty name for each parameter');
    }
    if (parameters.length > MAX_PARAMETERS || parameters.some(({ length }) => length > MAX_PARAMETER_BYTES)) {
      throw new ConfigError(`takes at most ${MAX_PARAMETERS} parameters, of ${MAX_PARAMETER_BYTES} bytes each`);
    }
    this.body = printConfig(section.children);
    this.lineOffset = source.line + section.rest.split('\n').length - 1;
    const longestFirst = parameters.toSorted((one, other) => other.length - one.length);
    const literal = (text: string): string => text.replace(/\W/g, '\\$&');
    this.anyParameter = parameters.length > 0 ? new RegExp(longestFirst.map(literal).join('|'), 'g') : undefined;
  }

  /** `count` hears the size of each value put in, and may throw to stop a runaway expansion. */
  expand(args: readonly string[], count: (bytes: number) => void): string {
    if (args.length !== this.parameters.length) {
      throw new ConfigError(`gives ${args.length} arguments, but ${this.name} takes ${this.parameters.length}`);
    }
    if (!this.anyParameter) return this.body;
    return this.body.replace(this.anyParameter, (parameter) => {
      const value = args[this.parameters.indexOf(parameter)] as string;
      // An empty value makes no text, but takes as long.
      count(value.length || parameter.length);
      // mod_macro quotes the value of a parameter whose name starts with @.
      return parameter.startsWith('@') ? `"${value.replaceAll('"', '\\"')}"` : value;
    });
  }
}
