import type { IToken, Lexer } from 'chevrotain';
import { chevrotain } from '../chevrotain.ts';
import * as T from './lexer.ts';
import { type ConditionNode, ExpressionSyntaxError, type WordNode } from './tree.ts';

const MAX_EXPRESSION_DEPTH = 64;

const CONTROL_ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', f: '\f' };

function readEscape(image: string): string {
  const body = image.slice(1);
  if (!/^\d/.test(body)) return CONTROL_ESCAPES[body] ?? body;
  if (!/^[0-3]?[0-7]{1,2}$/.test(body)) throw new ExpressionSyntaxError(`${image} is not an octal byte`);
  return String.fromCharCode(Number.parseInt(body, 8));
}

function join(parts: WordNode[]): WordNode {
  if (parts.every((part) => part.kind === 'text'))
    return { kind: 'text', text: parts.map(({ text }) => text).join('') };
  return parts.length === 1 ? (parts[0] as WordNode) : { kind: 'joined', parts };
}

function combine(kind: 'all' | 'any', operands: ConditionNode[]): ConditionNode {
  return operands.length === 1 ? (operands[0] as ConditionNode) : { kind, operands };
}

function matchNode(subject: WordNode, operator: string, regex: string): ConditionNode {
  const ignoreCase = regex.endsWith('i');
  const pattern = regex.slice(regex[0] === 'm' ? 2 : 1, ignoreCase ? -2 : -1);
  return { kind: 'match', subject, pattern, ignoreCase, isNegated: operator === '!~' };
}

class ExpressionParser extends chevrotain.EmbeddedActionsParser {
  constructor() {
    super(T.expressionTokens, { maxLookahead: 1, skipValidations: true });
    this.performSelfAnalysis();
  }

  readonly condition = this.RULE('condition', (): ConditionNode => {
    const operands: ConditionNode[] = [];
    this.AT_LEAST_ONE_SEP({ SEP: T.Or, DEF: () => operands.push(this.SUBRULE(this.conjunction)) });
    return combine('any', operands);
  });

  private readonly conjunction = this.RULE('conjunction', (): ConditionNode => {
    const operands: ConditionNode[] = [];
    this.AT_LEAST_ONE_SEP({ SEP: T.And, DEF: () => operands.push(this.SUBRULE(this.negation)) });
    return combine('all', operands);
  });

  private readonly negation = this.RULE('negation', (): ConditionNode => {
    let isNegated = false;
    this.MANY(() => {
      this.CONSUME(T.Not);
      isNegated = !isNegated;
    });
    const operand = this.OR<ConditionNode>([
      { ALT: () => ({ kind: 'constant', value: this.CONSUME(T.Truth).image === 'true' }) },
      { ALT: () => ({ kind: 'unary', operator: this.CONSUME(T.Unary).image, operand: this.SUBRULE(this.word) }) },
      { ALT: () => this.SUBRULE(this.comparison) },
      { ALT: () => this.parenthesized(() => this.SUBRULE(this.condition)) },
    ]);
    return isNegated ? { kind: 'not', operand } : operand;
  });

  private readonly comparison = this.RULE('comparison', (): ConditionNode => {
    const left = this.SUBRULE(this.word);
    return this.OR<ConditionNode>([
      {
        ALT: () => ({ kind: 'binary', left, operator: this.CONSUME(T.Binary).image, right: this.SUBRULE2(this.word) }),
      },
      { ALT: () => matchNode(left, this.CONSUME(T.Matches).image, this.CONSUME(T.Regex).image) },
      { ALT: () => this.SUBRULE(this.membership, { ARGS: [left] }) },
    ]);
  });

  private readonly membership = this.RULE('membership', (subject: WordNode): ConditionNode => {
    this.CONSUME(T.In);
    return this.OR<ConditionNode>([
      { ALT: () => ({ kind: 'in', subject, list: this.SUBRULE(this.list) }) },
      { ALT: () => ({ kind: 'in-call', subject, name: this.SUBRULE(this.call).name }) },
    ]);
  });

  private readonly list = this.RULE('list', (): WordNode[] => {
    const words: WordNode[] = [];
    this.CONSUME(T.ListOpen);
    this.AT_LEAST_ONE_SEP({ SEP: T.Comma, DEF: () => words.push(this.SUBRULE(this.word)) });
    this.CONSUME(T.ListClose);
    return words;
  });

  private readonly word = this.RULE('word', (): WordNode => {
    const parts: WordNode[] = [];
    this.AT_LEAST_ONE_SEP({ SEP: T.Dot, DEF: () => parts.push(this.SUBRULE(this.term)) });
    return this.ACTION(() => join(parts));
  });

  private readonly term = this.RULE(
    'term',
    (): WordNode =>
      this.OR<WordNode>([
        { ALT: () => ({ kind: 'text', text: this.CONSUME(T.Digits).image }) },
        { ALT: () => this.SUBRULE(this.quoted) },
        { ALT: () => this.SUBRULE(this.reference) },
        { ALT: () => this.SUBRULE(this.call) },
      ]),
  );

  private readonly call = this.RULE('call', (): WordNode & { kind: 'call' } => {
    const name = this.CONSUME(T.Name).image;
    return { kind: 'call', name, argument: this.parenthesized(() => this.SUBRULE(this.word)) };
  });

  private readonly quoted = this.RULE('quoted', (): WordNode => {
    this.CONSUME(T.QuoteOpen);
    const content = this.SUBRULE(this.string);
    this.CONSUME(T.QuoteClose);
    return content;
  });

  readonly string = this.RULE('string', (): WordNode => {
    const parts: WordNode[] = [];
    this.MANY(() => {
      const part = this.OR<WordNode>([
        { ALT: () => ({ kind: 'text', text: this.CONSUME(T.Text).image }) },
        { ALT: () => this.SUBRULE(this.escape) },
        { ALT: () => this.SUBRULE(this.reference) },
      ]);
      parts.push(part);
    });
    return this.ACTION(() => join(parts));
  });

  private readonly escape = this.RULE('escape', (): WordNode => {
    const { image } = this.CONSUME(T.Escape);
    return this.ACTION(() => ({ kind: 'text', text: readEscape(image) }));
  });

  private readonly reference = this.RULE(
    'reference',
    (): WordNode =>
      this.OR<WordNode>([
        { ALT: () => ({ kind: 'capture', group: Number(this.CONSUME(T.Capture).image[1]) }) },
        { ALT: () => this.SUBRULE(this.variable) },
      ]),
  );

  private readonly variable = this.RULE('variable', (): WordNode => {
    this.CONSUME(T.VariableOpen);
    const name = this.CONSUME(T.Name).image;
    const argument = this.OPTION(() => {
      this.CONSUME(T.Colon);
      return this.SUBRULE(this.string);
    });
    this.CONSUME(T.VariableClose);
    return argument ? { kind: 'call', name, argument } : { kind: 'variable', name };
  });

  private parenthesized<Node>(content: () => Node): Node {
    this.CONSUME(T.ParenOpen);
    const node = content();
    this.CONSUME(T.ParenClose);
    return node;
  }
}

/** Checked on the flat tokens, since the parser recurses once per level. */
function checkNesting(tokens: IToken[]): void {
  let depth = 0;
  for (const { tokenType } of tokens) {
    if (tokenType === T.ParenClose || tokenType === T.VariableClose) depth--;
    else if ((tokenType === T.ParenOpen || tokenType === T.VariableOpen) && ++depth > MAX_EXPRESSION_DEPTH) {
      throw new ExpressionSyntaxError(`it is nested more than ${MAX_EXPRESSION_DEPTH} deep`);
    }
  }
}

function unexpected(text: string, offset: number): ExpressionSyntaxError {
  return new ExpressionSyntaxError(
    offset < text.length
      ? `it stops making sense at character ${offset + 1}: ${text.slice(offset, offset + 30)}`
      : 'it ends too soon: look for a missing operand, quote or bracket',
  );
}

/** Built at first use, as most configs have no expression. */
let tools: { lexer: Lexer; parser: ExpressionParser } | undefined;

function parse<Node>(text: string, mode: string, rule: (parser: ExpressionParser) => Node): Node {
  tools ??= { lexer: T.createExpressionLexer(), parser: new ExpressionParser() };
  const { lexer, parser } = tools;
  const { tokens, errors } = lexer.tokenize(text, mode);
  if (errors[0]) throw unexpected(text, errors[0].offset);
  checkNesting(tokens);
  parser.input = tokens;
  const node = rule(parser);
  const [error] = parser.errors;
  if (error) throw unexpected(text, error.token.tokenType === chevrotain.EOF ? text.length : error.token.startOffset);
  return node;
}

/** Throws `ExpressionSyntaxError`. */
export function parseCondition(text: string): ConditionNode {
  return parse(text, 'condition', (parser) => parser.condition());
}

/** Text without quotes around it, in which variables are filled in. Throws `ExpressionSyntaxError`. */
export function parseString(text: string): WordNode {
  return parse(text, 'bare', (parser) => parser.string());
}
