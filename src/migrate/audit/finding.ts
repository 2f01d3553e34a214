import type { Host, ServerConfig } from '../../config/server-config.ts';
import type { ProblemKind, Source } from '../../config/source.ts';
import type { Placed } from '../written-lines.ts';

export type FindingKind =
  | ProblemKind
  | 'inert'
  | 'environment'
  | 'skipped'
  | 'read-as-fragment'
  | 'lacking-module'
  | 'mod-php'
  | 'missing-wrapper'
  | 'not-executable'
  | 'no-exec-cgi'
  | 'unserved-handler'
  | 'failing-filter'
  | 'body-limit'
  | 'io-timeout'
  | 'php-children'
  | 'cmd-options'
  | 'htaccess-ignored'
  | 'unreadable';

export interface Finding {
  /** Only an error makes the site not ready. */
  severity: 'error' | 'warning' | 'note';
  kind: FindingKind;
  message: string;
  source: Source;
  /** The lines to write instead, or to add. */
  replacement?: string[];
  /** The parts of the message about an inert directive. The report joins those that have one reason. */
  inert?: { name: string; reason: string };
  /** The audit could not read this place, so it may hold further faults. */
  isUnexamined?: boolean;
}

/** What is wrong with a page, before it is tied to its file. */
export type Fault = Omit<Finding, 'source'>;

/** A statement that counts, of the config or of an .htaccess. */
export interface AuditedLine extends Placed {
  /** The declared name, whichever name and case the line uses. Empty for an unknown one. */
  declared: string;
  source: Source;
  host: Host;
  /** Set for a line of an .htaccess: its directory. */
  htaccessIn: string | undefined;
}

export interface Subject {
  /** A `fragment` and an `htaccess` are looked at alone, and may come from another machine. */
  kind: 'config' | 'fragment' | 'htaccess';
  config: ServerConfig;
  lines: AuditedLine[];
}

/** The directory that a line is about, as far as its sections or its file tell. */
export function directoryOfLine({ within, htaccessIn }: AuditedLine): string | undefined {
  const section = within.find(({ name, args }) => name === '<directory' && args.length === 1);
  return htaccessIn ?? section?.args[0]?.replace(/\/*$/, '/');
}

/** One argument of a config line. */
export function quoted(word: string): string {
  return /^$|[ \t"']/.test(word) ? `"${word.replace(/["\\]/g, '\\$&')}"` : word;
}
