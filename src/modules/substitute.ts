// mod_substitute: search and replace in the lines of a response.

import type { ValueType } from '../config/directive.ts';
import { valueDirective } from '../config/directive.ts';
import type { Scope } from '../config/scope.ts';
import { defineSetting } from '../config/settings.ts';
import { ConfigError } from '../config/source.ts';
import { onOff, parsePattern } from '../config/values.ts';
import { type OutputFilter, outputFilters } from '../http/filter.ts';
import { searchSoon } from '../http/matching.ts';
import { HttpError } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import { TextFilter } from '../http/text-filter.ts';
import type { Match } from '../pattern/pattern.ts';
import { lowerCase } from '../support/bytes.ts';
import type { MaybePromise } from '../support/maybe-async.ts';
import type { Module } from './module.ts';
import { FILE_INFO } from './placements.ts';

/** A line is held in memory, and an .htaccess may set the limit. */
const LONGEST_LINE_BYTES = 32 * 1024 * 1024;
const MAX_PIECES = 100_000;

interface Rule {
  /** Gives a search for the first match that starts at `from` or later. */
  finderIn(text: string, request: Request): (from: number) => MaybePromise<Match | undefined>;
  /** Text, and the numbers of groups. */
  replacement: (string | number)[];
  /** False under the flag `q`: later rules then see the replacements and the text between them apart. */
  flattens: boolean;
}

interface RuleList {
  rules: Rule[];
  inheritsBefore?: boolean | undefined;
}

const maxLineLength = defineSetting(1024 * 1024);
const ruleList = defineSetting<RuleList>({ rules: [] }, (outer, inner) => {
  const inheritsBefore = inner.inheritsBefore ?? outer.inheritsBefore;
  const rules = inheritsBefore ? [...outer.rules, ...inner.rules] : [...inner.rules, ...outer.rules];
  return { rules, inheritsBefore };
});

function textFinder(wanted: string, ignoreCase: boolean): Rule['finderIn'] {
  const needle = ignoreCase ? lowerCase(wanted) : wanted;
  return (text) => {
    const haystack = ignoreCase ? lowerCase(text) : text;
    return (from) => {
      const index = haystack.indexOf(needle, from);
      return index < 0 ? undefined : Object.assign([needle], { index });
    };
  };
}

function patternFinder(source: string, ignoreCase: boolean): Rule['finderIn'] {
  // Unlike in other directives, a dot does not match the line's end.
  const pattern = parsePattern(`(?-s)${source}`, { ignoreCase });
  return (text, request) => (from) => searchSoon(request, pattern, text, from);
}

function parseReplacement(template: string): Rule['replacement'] {
  const parts = [...template.matchAll(/\$(\d)|\\(.)|.[^$\\]*/gs)];
  return parts.map(([text, group, escaped]) => (group ? Number(group) : (escaped ?? text)));
}

/** The delimiter cannot be escaped, and the last may be left out. */
function parseRule(text: string): Rule {
  const delimiter = text.charAt(1);
  const [wanted, replacement, ...rest] = text.slice(2).split(delimiter);
  if (!/^s./is.test(text) || !wanted || replacement === undefined)
    throw new ConfigError(`takes s/pattern/replacement/flags, got "${text}"`);
  const flags = lowerCase(rest.join(delimiter));
  if (/[^infq]/.test(flags))
    throw new ConfigError(`has only the flags i, n, f and q, got "${flags}": choose a delimiter that the text lacks`);
  const isText = flags.includes('n');
  return {
    finderIn: (isText ? textFinder : patternFinder)(wanted, flags.includes('i')),
    replacement: isText ? [replacement] : parseReplacement(replacement),
    flattens: flags.lastIndexOf('q') <= flags.lastIndexOf('f'),
  };
}

class Substitution extends TextFilter {
  private readonly rules: readonly Rule[];
  private readonly limit: number;
  private held = '';

  constructor(request: Request) {
    super(request);
    this.rules = request.settings.get(ruleList).rules;
    this.limit = request.settings.get(maxLineLength);
  }

  protected async rewrite(text: string): Promise<void> {
    let at = 0;
    for (let end = text.indexOf('\n') + 1; end > 0; end = text.indexOf('\n', at) + 1) {
      await this.sendLine(this.held + text.slice(at, end));
      this.held = '';
      at = end;
    }
    this.held += text.slice(at);
    this.checkLength(this.held.length);
  }

  protected async rewriteEnd(): Promise<void> {
    if (this.held) await this.sendLine(this.held);
  }

  private async sendLine(line: string): Promise<void> {
    this.checkLength(line.length);
    let pieces = [line];
    for (const rule of this.rules) pieces = await this.apply(rule, pieces);
    await this.send(pieces.join(''));
  }

  private async apply({ finderIn, replacement, flattens }: Rule, pieces: string[]): Promise<string[]> {
    const result: string[] = [];
    let length = 0;
    const counted = (text: string): string => {
      length += text.length;
      this.checkLength(length);
      return text;
    };
    for (const piece of pieces) {
      let [at, joined] = [0, ''];
      const find = finderIn(piece, this.request);
      for (let from = 0; from === 0 || from < piece.length; ) {
        const match = await find(from);
        if (!match) break;
        from = match.index + (match[0]?.length || 1);
        const before = counted(piece.slice(at, match.index));
        const made = replacement.map((part) => counted(typeof part === 'string' ? part : (match[part] ?? ''))).join('');
        if (flattens || result.length >= MAX_PIECES) joined += before + made;
        else result.push(before, made);
        at = match.index + (match[0]?.length ?? 0);
        await this.giveWay();
      }
      result.push(joined + counted(piece.slice(at)));
      await this.giveWay();
    }
    return result.filter(Boolean);
  }

  private checkLength(length: number): void {
    if (length <= this.limit) return;
    const what = `a line of ${this.request.uri} is or becomes longer than SubstituteMaxLineLength ${this.limit}`;
    throw new HttpError(500, what, 'substitute');
  }
}

const substitute: OutputFilter = {
  stage: 'content',
  open(request) {
    if (request.settings.get(ruleList).rules.length === 0) return undefined;
    for (const headers of [request.headersOut, request.headersAlways]) headers.delete('content-md5');
    return { stream: () => new Substitution(request) };
  },
};

const lineLength: ValueType<number> = {
  syntax: 'bytes[b|k|m|g]',
  parse(text, scope) {
    const [, digits, unit] = /^(\d+)([bkmg]?)$/.exec(lowerCase(text)) ?? [];
    if (!digits) throw new ConfigError(`takes a size such as 4096, 64k or 10m, got "${text}"`);
    const bytes = Number(digits) * 1024 ** 'bkmg'.indexOf(unit || 'b');
    if (bytes > LONGEST_LINE_BYTES) scope.warn(`SubstituteMaxLineLength ${text} counts as 32m, which is the most`);
    return Math.min(bytes, LONGEST_LINE_BYTES);
  },
};

const ownList = (scope: Scope): RuleList => scope.layer.own(ruleList) ?? { rules: [] };

export const substituteModule: Module = {
  name: 'substitute',
  directives: [
    {
      name: 'Substitute',
      syntax: 's/pattern/replacement/[infq]',
      arity: [1, 1],
      ...FILE_INFO,
      help: 'Replaces every match in each line of a response that passes the SUBSTITUTE filter.',
      apply([text], scope) {
        const list = ownList(scope);
        list.rules.push(parseRule(text));
        scope.set(ruleList, list);
      },
    },
    {
      name: 'SubstituteInheritBefore',
      syntax: onOff.syntax,
      arity: [1, 1],
      ...FILE_INFO,
      default: 'Off',
      help: 'Applies the rules of the outer scopes before those of this one.',
      apply: ([text], scope) => scope.set(ruleList, { ...ownList(scope), inheritsBefore: onOff.parse(text, scope) }),
    },
    valueDirective(maxLineLength, lineLength, {
      name: 'SubstituteMaxLineLength',
      ...FILE_INFO,
      help: 'The longest line, before and after each rule. A longer one fails the response.',
    }),
  ],
  provides: [outputFilters.offer('SUBSTITUTE', substitute)],
};
