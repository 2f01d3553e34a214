import { ConfigError } from '../config/source.ts';
import { compileCondition, type ExpressionOptions } from '../expr/expression.ts';
import type { Request } from '../http/request.ts';

export type RequestCondition = (request: Request) => boolean;

/** The last argument of CustomLog and Header: `env=[!]variable` or `expr=condition`. */
export function parseRequestCondition(text: string, options: ExpressionOptions = { vary: false }): RequestCondition {
  if (/^expr=/i.test(text)) return compileCondition(text.slice('expr='.length), options).test;
  const [, negation, name] = /^env=(!?)([^!].*)$/i.exec(text) ?? [];
  if (name === undefined) throw new ConfigError(`takes env=[!]variable or expr=... as its condition, got "${text}"`);
  return (request) => request.env.has(name) !== (negation === '!');
}
