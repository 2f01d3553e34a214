import type { Request } from '../http/request.ts';
import { keyOf } from '../http/table.ts';
import type { Match } from '../pattern/pattern.ts';

/** One run of an expression. */
export class Evaluation {
  holds = false;
  /** Of the last regular expression that has groups, if it matched. */
  captures: Match | undefined;
  /** The request headers that were read, and that the response therefore varies on. */
  readonly vary: string[] = [];

  constructor(readonly request: Request) {}

  header(name: string): string {
    // Caches key on the host already (RFC 9110, 12.5.5).
    if (keyOf(name) !== 'host') this.vary.push(name);
    return this.request.headersIn.get(name) ?? '';
  }
}

export type Word = (evaluation: Evaluation) => string;
export type Test = (evaluation: Evaluation) => boolean;
