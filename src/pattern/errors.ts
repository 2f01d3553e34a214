/** The pattern is invalid, or cannot be given its PCRE meaning. */
export class PatternError extends Error {
  override readonly name = 'PatternError';
}

/** A match was cut short. The request fails; it must never be taken for "no match". */
export class MatchAborted extends Error {
  override readonly name = 'MatchAborted';
}
