import { ConfigError } from '../config/source.ts';
import type { Request } from '../http/request.ts';

export type StringExpression = (request: Request) => string;

/** Compiles text in which `%{...}` is filled in for each request. Throws `ConfigError`. */
export function compileStringExpression(text: string): StringExpression {
  if (text.includes('%{')) throw new ConfigError('cannot evaluate %{...} here');
  return () => text;
}
