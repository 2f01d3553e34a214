import type { IToken } from 'chevrotain';
import { chevrotain } from '../chevrotain.ts';
import { configLexer, configTokens, Directive, SectionClose, SectionOpen, Trivia } from './lexer.ts';
import {
  type ConfigNode,
  type ConfigTree,
  joinContinuations,
  type Line,
  lineText,
  type SectionNode,
  type SyntaxProblem,
} from './tree.ts';

export const MAX_SECTION_DEPTH = 64;
export const MAX_LINE_BYTES = 256 * 1024;

/** A long text is lexed and parsed in pieces of about this size, between which the caller may do something else. */
const PIECE_BYTES = 2048;
/** The end of a line that no backslash continues. */
const LINE_END = /(?<!\\\r?)\n|(?<!\\)\r(?!\r?\n)/g;
const LINE_BREAK = /\r{0,2}\n|\r/g;

/** A closing tag whose section did not open in the same piece. */
interface LooseClose extends Line {
  kind: 'close';
}

function toLine(token: IToken): Line {
  const [, indent = '', bracket = '', name = '', rest = '', ending = ''] = token.payload as string[];
  const continuedIndent = indent.includes('\\') ? indent.split('\\').length - 1 : 0;
  return { indent, bracket, name, rest, ending, line: (token.startLine ?? 1) + continuedIndent };
}

function problemAt(line: Line, message: string, isUnclosed = false): SyntaxProblem {
  return { line: line.line, text: lineText(line), message, ...(isUnclosed && { isUnclosed }) };
}

function checkPair(open: Line, close: Line | undefined, problems: SyntaxProblem[]): void {
  const name = joinContinuations(open.name);
  if (!open.rest.includes('>')) problems.push(problemAt(open, `<${name} lacks its closing ">"`));
  if (!close) problems.push(problemAt(open, `<${name}> is never closed: add </${name}>`, true));
  else if (joinContinuations(close.name).toLowerCase() !== name.toLowerCase()) {
    const message = `expected </${name}> for the section opened on line ${open.line}, found </${close.name}>`;
    problems.push(problemAt(close, message));
  } else if (!close.rest.startsWith('>')) problems.push(problemAt(close, `</${name} lacks its closing ">"`));
}

/** Accepts every sequence of lines, so that one run reports every unbalanced section and no byte is lost. */
class ConfigParser extends chevrotain.EmbeddedActionsParser {
  problems: SyntaxProblem[] = [];

  constructor() {
    super(configTokens, { maxLookahead: 1, skipValidations: true });
    this.performSelfAnalysis();
  }

  readonly file = this.RULE('file', (): (ConfigNode | LooseClose)[] => {
    const nodes: (ConfigNode | LooseClose)[] = [];
    this.MANY(() => {
      nodes.push(
        this.OR<ConfigNode | LooseClose>([
          { ALT: () => this.SUBRULE(this.item) },
          { ALT: () => this.SUBRULE(this.looseClose) },
        ]),
      );
    });
    return nodes;
  });

  private readonly item = this.RULE(
    'item',
    (): ConfigNode =>
      this.OR<ConfigNode>([
        { ALT: () => this.SUBRULE(this.directive) },
        { ALT: () => ({ kind: 'trivia', text: this.CONSUME(Trivia).image }) },
        { ALT: () => this.SUBRULE(this.section) },
      ]),
  );

  private readonly directive = this.RULE('directive', (): ConfigNode => {
    const token = this.CONSUME(Directive);
    return this.ACTION(() => ({ kind: 'directive', ...toLine(token) }));
  });

  private readonly section = this.RULE('section', (): ConfigNode => {
    const openToken = this.CONSUME(SectionOpen);
    const children: ConfigNode[] = [];
    this.MANY(() => children.push(this.SUBRULE(this.item)));
    const closeToken = this.OPTION(() => this.CONSUME(SectionClose));
    return this.ACTION(() => {
      const open = toLine(openToken);
      const close = closeToken && toLine(closeToken);
      if (close) checkPair(open, close, this.problems);
      return { kind: 'section', ...open, children, close };
    });
  });

  private readonly looseClose = this.RULE('looseClose', (): LooseClose => {
    const token = this.CONSUME(SectionClose);
    return this.ACTION(() => ({ kind: 'close', ...toLine(token) }));
  });
}

/** Checked on the flat tokens, since the parser recurses once per level. */
function findExcessiveNesting(tokens: IToken[], outerDepth: number): SyntaxProblem | undefined {
  let depth = outerDepth;
  for (const token of tokens) {
    if (token.tokenType === SectionClose) depth = Math.max(0, depth - 1);
    else if (token.tokenType === SectionOpen && ++depth > MAX_SECTION_DEPTH) {
      return problemAt(
        toLine(token),
        `sections are nested more than ${MAX_SECTION_DEPTH} deep: look for missing closing tags`,
      );
    }
  }
  return undefined;
}

/** Checked on the bare text, since the lexer's patterns keep a backtracking entry per character. */
function findExcessiveLine(text: string, linesBefore: number): SyntaxProblem | undefined {
  if (text.length <= MAX_LINE_BYTES) return undefined;
  let length = 0;
  for (const [index, physical] of text.split(/\r\n?|\n/).entries()) {
    length += physical.length + 1;
    if (length > MAX_LINE_BYTES) {
      return {
        line: linesBefore + index + 1,
        text: physical.slice(0, 60),
        message: `the line exceeds ${MAX_LINE_BYTES} bytes`,
      };
    }
    if (!physical.endsWith('\\')) length = 0;
  }
  return undefined;
}

const parser = new ConfigParser();

/** Adds a piece's nodes to the tree. `open` holds the sections that await their closing tags, outermost first. */
function attach(piece: (ConfigNode | LooseClose)[], tree: ConfigTree, open: SectionNode[]): void {
  for (const node of piece) {
    if (node.kind !== 'close') {
      (open.at(-1)?.children ?? tree.nodes).push(node);
      for (
        let last: ConfigNode | undefined = node;
        last?.kind === 'section' && !last.close;
        last = last.children.at(-1)
      )
        open.push(last);
      continue;
    }
    const { kind: _, ...close } = node;
    const section = open.pop();
    if (section) {
      section.close = close;
      checkPair(section, close, tree.problems);
    } else {
      const message = `</${close.name}> closes nothing: remove it, or add the <${close.name}> that it belongs to`;
      tree.problems.push(problemAt(close, message));
      tree.nodes.push({ kind: 'trivia', text: close.indent + close.bracket + close.name + close.rest + close.ending });
    }
  }
}

/** `parseConfig`, which yields after each piece of the text. */
export function* parseConfigInSteps(text: string, pieceBytes = PIECE_BYTES): Generator<void, ConfigTree, void> {
  const tree: ConfigTree = { nodes: [], problems: [], isRefused: false };
  const open: SectionNode[] = [];
  for (let start = 0, linesBefore = 0; start < text.length; ) {
    LINE_END.lastIndex = start + pieceBytes;
    const piece = text.slice(start, LINE_END.test(text) ? LINE_END.lastIndex : undefined);
    const longLine = findExcessiveLine(piece, linesBefore);
    const tokens = longLine ? [] : configLexer.tokenize(piece).tokens;
    for (const token of tokens) token.startLine = (token.startLine ?? 1) + linesBefore;
    const refusal = longLine ?? findExcessiveNesting(tokens, open.length);
    if (refusal) return { nodes: [{ kind: 'trivia', text }], problems: [refusal], isRefused: true };
    parser.problems = tree.problems;
    parser.input = tokens;
    attach(parser.file(), tree, open);
    parser.input = [];
    start += piece.length;
    linesBefore += piece.match(LINE_BREAK)?.length ?? 0;
    yield;
  }
  for (const section of open) checkPair(section, undefined, tree.problems);
  tree.problems.sort((one, other) => one.line - other.line);
  return tree;
}

/** Never throws. `printConfig(tree.nodes)` gives `text` back, even when there are problems. */
export function parseConfig(text: string, pieceBytes?: number): ConfigTree {
  const steps = parseConfigInSteps(text, pieceBytes);
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}
