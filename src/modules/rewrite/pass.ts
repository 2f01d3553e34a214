import { defineDerived } from '../../config/settings.ts';
import { place, type Source } from '../../config/source.ts';
import { isLogged, type LogLevel } from '../../http/error-log.ts';
import { HttpError } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { Waiting } from '../../http/waiting.ts';
import type { Match } from '../../pattern/pattern.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import type { Rule } from './rule.ts';

const logsSteps = defineDerived((settings) => isLogged(settings, 'rewrite', 'trace1'));

/** One run through a list of rules. The URL or file name that is being rewritten is `request.filename`. */
export class Pass {
  rule: Rule | undefined;
  /** The last rule that replaced the URL. */
  rewrittenBy: Rule | undefined;
  round = 1;
  /** `$N` and `%N`. */
  ruleGroups: Match | undefined;
  conditionGroups: Match | undefined;
  /** The request headers that the current condition has read, for Vary. */
  headersRead: string | undefined;
  /** What patterns are matched against, until the next substitution. */
  subject: string | undefined;
  /** Where the current rule goes on after a wait: its next condition. Undefined until its pattern has matched. */
  nextCondition: number | undefined;
  /** The headers that its conditions which held have read. */
  vary = '';
  redirectStatus = 302;
  passesThrough = false;
  /** A full URL of this very host was cut down to its path. */
  wasReduced = false;
  readonly wasProxied: boolean;
  readonly originalFilename: string;
  readonly originalQuery: string | undefined;
  /** Undefined unless somebody listens, so that `trace?.()` builds no text. */
  readonly trace: ((level: LogLevel, text: string, source?: Source) => void) | undefined;
  private answers: Map<object, unknown> | undefined;
  /** A part of a rule that is tried again does not tell its first steps twice. */
  private stepsTaken = 0;
  private stepsTold = 0;

  constructor(
    readonly request: Request,
    /** Set for the rules of a section or an .htaccess file. */
    readonly directory: string | undefined,
  ) {
    this.originalFilename = request.filename;
    this.originalQuery = request.query;
    this.wasProxied = request.destination.kind === 'proxy';
    this.trace = request.tracer || request.settings.get(logsSteps) ? this.tell : undefined;
  }

  /** Asks once for each `site` in a rule, however often the rule is tried. Throws `Waiting`. */
  awaited<T>(site: object, ask: () => MaybePromise<T>): T {
    this.answers ??= new Map();
    const { answers } = this;
    if (answers.has(site)) return answers.get(site) as T;
    const answer = ask();
    if (answer instanceof Promise) throw new Waiting(answer.then((late) => answers.set(site, late)));
    answers.set(site, answer);
    return answer;
  }

  /** The pattern, a condition or the action is about to be tried again. */
  repeatPart(): void {
    this.stepsTaken = 0;
  }

  finishPart(): void {
    this.answers = undefined;
    this.stepsTaken = 0;
    this.stepsTold = 0;
  }

  noteHeaderRead(name: string): void {
    this.headersRead = this.headersRead === undefined ? name : `${this.headersRead}, ${name}`;
  }

  /** A rule's status stands even for the URL of an ErrorDocument, whose own error is then forgotten. */
  answer(status: number): number {
    this.request.status = 200;
    return status;
  }

  /** To be thrown: ends the request, with a line in the log that names the rule. */
  refusal(status: number, message: string, rule = this.rule): HttpError {
    return new HttpError(status, rule ? `${place(rule.source)}: ${message}` : message, 'rewrite');
  }

  private tell(level: LogLevel, text: string, source = this.rule?.source): void {
    if (++this.stepsTaken <= this.stepsTold) return;
    this.stepsTold++;
    const { request, directory } = this;
    request.tracer?.note('rewrite', text, source);
    const kind = request.parent ? 'subreq' : request.previous ? 'redirect' : 'initial';
    const where = `[${kind}] ${directory === undefined ? '' : `[perdir ${directory}] `}`;
    request.log('rewrite', level, `${where}${text}${source ? ` (${place(source)})` : ''}`);
  }
}
