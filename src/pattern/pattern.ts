import { LRUCache } from 'lru-cache';
import { noteCostlyMatch } from '../support/match-effort.ts';
import { finish, type Steps } from '../support/steps.ts';
import { PatternError } from './errors.ts';
import { MAX_MATCH_STEPS, Matcher } from './matcher.ts';
import { parsePatternTree } from './parser.ts';
import { Program } from './program.ts';
import { meansTheSameAsRegExp, toRegExp } from './translate.ts';
import { childrenOf, expandedSize, type PatternNode, type PatternTree } from './tree.ts';
import { type LongestSubjects, longestSubjects } from './worst-case.ts';

export { MatchAborted, PatternError } from './errors.ts';

/** The groups of a match, from 0. A group that took no part is undefined. */
export interface Match extends ReadonlyArray<string | undefined> {
  readonly index: number;
  readonly groups?: Readonly<Record<string, string | undefined>>;
}

/** A PCRE pattern over byte strings. Every method throws `MatchAborted` rather than guess. */
export interface Pattern {
  readonly source: string;
  readonly ignoreCase: boolean;
  readonly groupCount: number;
  exec(subject: string): Match | undefined;
  test(subject: string): boolean;
  /** The first match that starts at `from` or later. Slower than `exec`, as it never uses RegExp. */
  search(subject: string, from: number): Match | undefined;
  /** `search`, for a caller that can let other work in. */
  searchInSteps(subject: string, from: number): Steps<Match | undefined>;
  /** True when `exec` and `test` are sure not to hold up other requests. */
  isQuickOn(subject: string): boolean;
}

const MAX_PATTERN_BYTES = 32_000;
const MAX_EXPANDED_SIZE = 100_000;

/** Judging a pattern for RegExp takes its length times the depth of its groups. */
const MAX_JUDGED_WORK = 250_000;

const depthOf = (node: PatternNode): number =>
  1 + childrenOf(node).reduce((most, child) => Math.max(most, depthOf(child)), 0);

/** RegExp serves the subjects on which it is both right and sure to be quick; our own matcher serves the others. */
class CompiledPattern implements Pattern {
  readonly groupCount: number;
  private native: ({ regExp: RegExp } & LongestSubjects) | false | undefined;
  private backtracking: { program: Program; groupsByName: PatternTree['groupsByName'] } | undefined;

  constructor(
    readonly source: string,
    readonly ignoreCase: boolean,
  ) {
    if (source.length > MAX_PATTERN_BYTES) throw new PatternError(`it is longer than ${MAX_PATTERN_BYTES} bytes`);
    const { root, groupCount } = this.parse();
    if (expandedSize(root) > MAX_EXPANDED_SIZE) throw new PatternError('its counted repeats make it too large');
    this.groupCount = groupCount;
  }

  exec(subject: string): Match | undefined {
    const regExp = this.regExpFor(subject);
    return regExp ? (regExp.exec(subject) ?? undefined) : this.search(subject, 0);
  }

  test(subject: string): boolean {
    return this.regExpFor(subject)?.test(subject) ?? this.search(subject, 0) !== undefined;
  }

  isQuickOn(subject: string): boolean {
    this.native ??= this.translate();
    return this.native && subject.length <= this.native.quick;
  }

  search(subject: string, from: number): Match | undefined {
    return finish(this.run(subject, from, MAX_MATCH_STEPS));
  }

  searchInSteps(subject: string, from: number): Steps<Match | undefined> {
    // What `exec` would have left to RegExp must get its answer here too. Its worst case is known to be bounded.
    return this.run(subject, from, this.regExpFor(subject) ? Number.POSITIVE_INFINITY : MAX_MATCH_STEPS);
  }

  private *run(subject: string, from: number, maxSteps: number): Steps<Match | undefined> {
    this.backtracking ??= this.compileProgram();
    const { program, groupsByName } = this.backtracking;
    const bounds = yield* new Matcher(program, subject, this.source, maxSteps).search(from);
    if (!bounds) return undefined;
    const captures: (string | undefined)[] = [];
    for (let group = 0; group <= this.groupCount; group++) {
      captures.push(bounds[2 * group] === -1 ? undefined : subject.slice(bounds[2 * group], bounds[2 * group + 1]));
    }
    const named = [...groupsByName].map(([name, group]) => [name, captures[group]]);
    const groups = named.length > 0 ? Object.fromEntries(named) : undefined;
    return Object.assign(captures, { index: bounds[0] as number, groups });
  }

  /** The tree is not kept: a config may have many thousands of patterns that no request ever reaches. */
  private parse(): PatternTree {
    noteCostlyMatch();
    return parsePatternTree(this.source, this.ignoreCase);
  }

  private compileProgram(): NonNullable<CompiledPattern['backtracking']> {
    const tree = this.parse();
    return { program: new Program(tree), groupsByName: tree.groupsByName };
  }

  private regExpFor(subject: string): RegExp | undefined {
    this.native ??= this.translate();
    const { native } = this;
    if (!native || subject.length > native.cheap) noteCostlyMatch();
    return native && subject.length <= native.safe ? native.regExp : undefined;
  }

  private translate(): NonNullable<CompiledPattern['native']> {
    const tree = this.parse();
    if (this.source.length * depthOf(tree.root) > MAX_JUDGED_WORK) return false;
    const longest = meansTheSameAsRegExp(tree.root) ? longestSubjects(tree.root) : undefined;
    if (!longest || longest.safe < 0) return false;
    try {
      const regExp = toRegExp(tree);
      // V8 compiles at first use, and only then finds a pattern too large.
      regExp.test('');
      return { regExp, ...longest };
    } catch {
      return false;
    }
  }
}

/** Thousands of sites tend to repeat the same few patterns. */
const recent = new LRUCache<string, Pattern>({ max: 500 });

/** Throws `PatternError`. */
export function compilePattern(source: string, options: { ignoreCase?: boolean } = {}): Pattern {
  const { ignoreCase = false } = options;
  const key = `${ignoreCase}:${source}`;
  const pattern = recent.get(key) ?? new CompiledPattern(source, ignoreCase);
  recent.set(key, pattern);
  return pattern;
}
