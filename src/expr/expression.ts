import { parseCondition, parseString } from '../../grammar/expression/parser.ts';
import { ExpressionSyntaxError } from '../../grammar/expression/tree.ts';
import type { Scope } from '../config/scope.ts';
import { ConfigError } from '../config/source.ts';
import type { Request } from '../http/request.ts';
import { varyOn } from '../http/response-head.ts';
import { Compiler } from './compiler.ts';
import { Evaluation } from './evaluation.ts';

export type StringExpression = (request: Request) => string;

export interface ExpressionOptions {
  /** Where the expression stands. Only one that is known to stand in the server config may read files. */
  scope?: Scope;
  /** False keeps `test` from adding to Vary. */
  vary?: boolean;
  /** It stands in a page, so it may not even ask whether a file exists. */
  isRestricted?: boolean;
}

/** Both methods throw when the expression cannot be evaluated, which fails the request. */
export interface Condition {
  /** Adds the request headers that it reads to Vary. */
  test(request: Request): boolean;
  /** For a caller that wants the captures, or decides about Vary itself. `captures` are an earlier condition's. */
  evaluate(request: Request, captures?: Evaluation['captures']): Pick<Evaluation, 'holds' | 'captures' | 'vary'>;
  /** It mentions REMOTE_USER, so logging in may change the answer. */
  readonly usesUser: boolean;
}

const SHOWN_BYTES = 120;

function compile<T>(
  text: string,
  { scope, isRestricted = false }: ExpressionOptions,
  build: (compiler: Compiler) => T,
): T {
  try {
    return build(new Compiler(scope !== undefined && scope.frame.policy === undefined, isRestricted));
  } catch (error) {
    if (!(error instanceof ExpressionSyntaxError || error instanceof ConfigError)) throw error;
    throw new ConfigError(`cannot use the expression "${text.slice(0, SHOWN_BYTES)}": ${error.message}`);
  }
}

/** Compiles text in which `%{...}` is filled in for each request. Throws `ConfigError`. */
export function compileStringExpression(text: string, options: ExpressionOptions = {}): StringExpression {
  if (!/%\{|\$\d|\\/.test(text)) return () => text;
  const word = compile(text, options, (compiler) => compiler.word(parseString(text)));
  return (request) => word(new Evaluation(request));
}

/** Throws `ConfigError`. */
export function compileCondition(text: string, options: ExpressionOptions = {}): Condition {
  const [holds, usesUser] = compile(
    text,
    options,
    (compiler) => [compiler.test(parseCondition(text)), compiler.usesUser] as const,
  );
  const evaluate = (request: Request, captures?: Evaluation['captures']): Evaluation => {
    const evaluation = new Evaluation(request);
    evaluation.captures = captures;
    evaluation.holds = holds(evaluation);
    return evaluation;
  };
  const test = (request: Request): boolean => {
    const evaluation = evaluate(request);
    if (options.vary !== false) for (const header of evaluation.vary) varyOn(request, header);
    return evaluation.holds;
  };
  return { test, evaluate, usesUser };
}
