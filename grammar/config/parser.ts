import type { IToken } from 'chevrotain';
import { chevrotain } from '../chevrotain.ts';
import { configLexer, configTokens, Directive, SectionClose, SectionOpen, Trivia } from './lexer.ts';
import {
  type ConfigNode,
  type ConfigTree,
  joinContinuations,
  type Line,
  lineText,
  type SyntaxProblem,
} from './tree.ts';

export const MAX_SECTION_DEPTH = 64;
export const MAX_LINE_BYTES = 256 * 1024;

function toLine(token: IToken): Line {
  const [, indent = '', bracket = '', name = '', rest = '', ending = ''] = token.payload as string[];
  const continuedIndent = indent.includes('\\') ? indent.split('\\').length - 1 : 0;
  return { indent, bracket, name, rest, ending, line: (token.startLine ?? 1) + continuedIndent };
}

/** Accepts every sequence of lines, so that one run reports every unbalanced section and no byte is lost. */
class ConfigParser extends chevrotain.EmbeddedActionsParser {
  problems: SyntaxProblem[] = [];

  constructor() {
    super(configTokens, { maxLookahead: 1, skipValidations: true });
    this.performSelfAnalysis();
  }

  readonly file = this.RULE('file', (): ConfigNode[] => {
    const nodes: ConfigNode[] = [];
    this.MANY(() => {
      nodes.push(this.OR([{ ALT: () => this.SUBRULE(this.item) }, { ALT: () => this.SUBRULE(this.strayClose) }]));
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
      this.checkPair(open, close);
      return { kind: 'section', ...open, children, close };
    });
  });

  private readonly strayClose = this.RULE('strayClose', (): ConfigNode => {
    const token = this.CONSUME(SectionClose);
    return this.ACTION(() => {
      const close = toLine(token);
      this.report(close, `</${close.name}> closes nothing: remove it, or add the <${close.name}> that it belongs to`);
      return { kind: 'trivia', text: token.image };
    });
  });

  private checkPair(open: Line, close: Line | undefined): void {
    const name = joinContinuations(open.name);
    if (!open.rest.includes('>')) this.report(open, `<${name} lacks its closing ">"`);
    if (!close) this.report(open, `<${name}> is never closed: add </${name}>`, true);
    else if (joinContinuations(close.name).toLowerCase() !== name.toLowerCase()) {
      this.report(close, `expected </${name}> for the section opened on line ${open.line}, found </${close.name}>`);
    } else if (!close.rest.startsWith('>')) this.report(close, `</${name} lacks its closing ">"`);
  }

  private report(line: Line, message: string, isUnclosed = false): void {
    this.problems.push({ line: line.line, text: lineText(line), message, ...(isUnclosed && { isUnclosed }) });
  }
}

/** Checked on the flat tokens, since the parser recurses once per level. */
function findExcessiveNesting(tokens: IToken[]): SyntaxProblem | undefined {
  let depth = 0;
  for (const token of tokens) {
    if (token.tokenType === SectionClose) depth = Math.max(0, depth - 1);
    else if (token.tokenType === SectionOpen && ++depth > MAX_SECTION_DEPTH) {
      const line = toLine(token);
      const message = `sections are nested more than ${MAX_SECTION_DEPTH} deep: look for missing closing tags`;
      return { line: line.line, text: lineText(line), message };
    }
  }
  return undefined;
}

/** Checked on the bare text, since the lexer's patterns keep a backtracking entry per character. */
function findExcessiveLine(text: string): SyntaxProblem | undefined {
  if (text.length <= MAX_LINE_BYTES) return undefined;
  let length = 0;
  for (const [index, physical] of text.split(/\r\n?|\n/).entries()) {
    length += physical.length + 1;
    if (length > MAX_LINE_BYTES) {
      return { line: index + 1, text: physical.slice(0, 60), message: `the line exceeds ${MAX_LINE_BYTES} bytes` };
    }
    if (!physical.endsWith('\\')) length = 0;
  }
  return undefined;
}

const parser = new ConfigParser();

/** Never throws. `printConfig(tree.nodes)` gives `text` back, even when there are problems. */
export function parseConfig(text: string): ConfigTree {
  const longLine = findExcessiveLine(text);
  const tokens = longLine ? [] : configLexer.tokenize(text).tokens;
  const refusal = longLine ?? findExcessiveNesting(tokens);
  if (refusal) return { nodes: [{ kind: 'trivia', text }], problems: [refusal], isRefused: true };
  parser.problems = [];
  parser.input = tokens;
  const nodes = parser.file();
  parser.input = [];
  return { nodes, problems: parser.problems, isRefused: false };
}
