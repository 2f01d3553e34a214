import type { Source } from '../../config/source.ts';
import type { Pattern } from '../../pattern/pattern.ts';
import type { Pass } from './pass.ts';

/** Text with its references filled in. */
export type Expansion = (pass: Pass) => string;

export interface Condition {
  holds(pass: Pass): boolean;
  /** [OR] */
  orNext: boolean;
  /** False for [NV]. */
  varies: boolean;
}

/** What a rule's flags ask for. */
export class Flags {
  /** [B] and its relatives. */
  escapeGroup: ((text: string) => string) | undefined;
  chains = false;
  discardsPathInfo = false;
  ends = false;
  isLast = false;
  ignoresCase = false;
  /** False for [NE]. */
  escapes = true;
  skipsSubrequests = false;
  /** Above 0 for [N]. */
  maxRounds = 0;
  skip = 0;
  proxies = false;
  passesThrough = false;
  appendsQuery = false;
  discardsQuery = false;
  splitsAtLastMark = false;
  /** [R] with a 3xx status. */
  redirect: number | undefined;
  /** [F], [G], and [R] with any other status: the request ends here. */
  status: number | undefined;
  allowsExpandedMark = false;
  allowsAnyPath = false;
  keepsLeadingSlashes = false;
  /** [E] and [CO]. */
  readonly effects: ((pass: Pass) => void)[] = [];
  type: Expansion | undefined;
  handler: Expansion | undefined;
}

export interface Rule {
  pattern: Pattern;
  isNegated: boolean;
  /** False where nothing refers to `$N`, and a test will do. */
  needsGroups: boolean;
  /** It asks a map or makes a subrequest. */
  mayWait: boolean;
  conditions: readonly Condition[];
  /** As written. */
  output: string;
  /** Undefined for `-`. */
  substitute: Expansion | undefined;
  /** The query is dropped, and none is looked for in the substitution. */
  erasesQuery: boolean;
  flags: Flags;
  source: Source;
}
