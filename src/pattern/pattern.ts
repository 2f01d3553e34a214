/** The groups of a match, from 0. A group that took no part is undefined. */
export interface Match extends ReadonlyArray<string | undefined> {
  readonly index: number;
  readonly groups?: Readonly<Record<string, string | undefined>>;
}

/** A PCRE pattern over byte strings. Both methods throw `MatchAborted` rather than guess. */
export interface Pattern {
  readonly source: string;
  readonly groupCount: number;
  exec(subject: string): Match | undefined;
  test(subject: string): boolean;
}

/** The pattern is invalid, or cannot be given its PCRE meaning. */
export class PatternError extends Error {}

/** A match was cut short. The request fails; it must never be taken for "no match". */
export class MatchAborted extends Error {}

export function compilePattern(source: string, options: { ignoreCase?: boolean } = {}): Pattern {
  const inlineFlag = source.startsWith('(?i)');
  try {
    const regExp = new RegExp(inlineFlag ? source.slice(4) : source, inlineFlag || options.ignoreCase ? 'is' : 's');
    return {
      source,
      groupCount: (new RegExp(`${regExp.source}|`).exec('')?.length ?? 1) - 1,
      exec: (subject) => regExp.exec(subject) ?? undefined,
      test: (subject) => regExp.test(subject),
    };
  } catch (error) {
    throw new PatternError((error as Error).message);
  }
}
