/** One logical line. Its parts, joined in order, are the bytes of the file. */
export interface Line {
  indent: string;
  /** `<`, `</` or nothing. */
  bracket: string;
  name: string;
  /** All that follows the name, with continuations and a section's `>` still in it. */
  rest: string;
  ending: string;
  /** Number of the physical line on which the name stands, from 1. */
  line: number;
}

/** A blank line or a comment. */
export interface TriviaNode {
  kind: 'trivia';
  text: string;
}

export interface DirectiveNode extends Line {
  kind: 'directive';
}

export interface SectionNode extends Line {
  kind: 'section';
  children: ConfigNode[];
  close: Line | undefined;
}

export type ConfigNode = TriviaNode | DirectiveNode | SectionNode;

export interface SyntaxProblem {
  line: number;
  /** The offending line, as written. */
  text: string;
  message: string;
  /** It is about a section that is still open where the text ends. */
  isUnclosed?: boolean;
}

export interface ConfigTree {
  nodes: ConfigNode[];
  problems: SyntaxProblem[];
  /** The text is past a limit, and all of it is in one trivia node. */
  isRefused: boolean;
}

export function joinContinuations(text: string): string {
  return text.includes('\\') ? text.replace(/\\(?:\r?\n|\r)/g, '') : text;
}

/** The line as Apache sees it: in one piece, without indent or ending. */
export function lineText(line: Line): string {
  return joinContinuations(line.bracket + line.name + line.rest);
}

function printLine(line: Line): string {
  return line.indent + line.bracket + line.name + line.rest + line.ending;
}

export function printConfig(nodes: readonly ConfigNode[]): string {
  let text = '';
  for (const node of nodes) {
    text += node.kind === 'trivia' ? node.text : printLine(node);
    if (node.kind === 'section') text += printConfig(node.children) + (node.close ? printLine(node.close) : '');
  }
  return text;
}
