import { ConfigError } from '../config/source.ts';
import type { Request } from '../http/request.ts';

export type RequestCondition = (request: Request) => boolean;

/** The last argument of CustomLog and Header: `env=[!]variable` or `expr=condition`. */
export function parseRequestCondition(text: string): RequestCondition {
  const [, negation, name] = /^env=(!?)(.+)$/i.exec(text) ?? [];
  if (name === undefined) throw new ConfigError(`takes env=[!]variable as its condition, got "${text}"`);
  return (request) => request.env.has(name) !== (negation === '!');
}
