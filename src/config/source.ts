import { escapeControls } from '../support/escape.ts';

/** Where a directive stands. Line 0 means the file as a whole. */
export interface Source {
  file: string;
  line: number;
  text: string;
  /** The Include or Use that brought it in. */
  from: Source | undefined;
}

/** A directive or section after Include, Define, Use and the conditionals have done their work. */
export interface Statement {
  /** As written; a section's starts with `<`. */
  name: string;
  argumentText: string;
  source: Source;
  children: Statement[] | undefined;
}

/** `absent`: the line is sound, but this machine or the rest of the config lacks what it names. */
export type ProblemKind = 'invalid' | 'absent' | 'unknown' | 'unsupported' | 'not-allowed' | 'old-name' | 'doubtful';

export interface Problem {
  severity: 'error' | 'warning';
  kind: ProblemKind;
  message: string;
  source: Source;
}

/** Thrown by a directive, which says only what is wrong: the loader adds where. */
export class ConfigError extends Error {
  constructor(
    message: string,
    readonly kind: ProblemKind = 'invalid',
  ) {
    super(message);
  }
}

export function wholeFile(file: string): Source {
  return { file, line: 0, text: '', from: undefined };
}

export function place(source: Source): string {
  return source.line > 0 ? `${source.file}:${source.line}` : source.file;
}

export function isError(problem: Problem): boolean {
  return problem.severity === 'error';
}

/** How the line came to be read, innermost first. */
export function includeChain({ from }: Source): string[] {
  if (!from) return [];
  return [`${/^use\b/i.test(from.text) ? 'expanded' : 'included'} from ${place(from)}`, ...includeChain(from)];
}

const SHOWN_LINE_BYTES = 240;

export function formatProblem({ severity, message, source }: Problem): string {
  const lines = [`${place(source)}: ${severity}: ${message}`];
  if (source.text) lines.push(`    ${source.text.slice(0, SHOWN_LINE_BYTES)}`);
  return [...lines, ...includeChain(source).map((link) => `  ${link}`)].map(escapeControls).join('\n');
}
