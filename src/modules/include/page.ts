import { Writable } from 'node:stream';
import { hasOption, Option } from '../../http/core-settings.ts';
import { HttpError } from '../../http/outcome.ts';
import { defineNote, type Request } from '../../http/request.ts';
import { TextFilter } from '../../http/text-filter.ts';
import type { Match } from '../../pattern/pattern.ts';
import { readText } from '../../support/bytes.ts';
import { Branches } from './branches.ts';
import { exec } from './exec.ts';
import { flastmod, fsize, include, outerDocument } from './file-elements.ts';
import { type Attribute, type Element, ElementError, Scanner } from './scanner.ts';
import { endTag, errorText, startTag, timeFormat, undefinedEcho, usesLegacyExpressions } from './settings.ts';
import { config, echo, printenv, set } from './text-elements.ts';
import { interpolate, setDocumentVariables, setQueryVariables } from './variables.ts';

const MAX_PARTS = 10_000;
const MAX_LOGGED_FAILURES = 20;
const MAX_LOGGED_BYTES = 500;
/** The bit by which `Options Includes` is more than `IncludesNOEXEC`. */
const EXECUTION = Option.Includes & ~Option.IncludesNOEXEC;

/** Throws `ElementError`. */
export type ElementHandler = (attributes: readonly Attribute[], page: Page) => Promise<void>;

const ELEMENTS = new Map<string, ElementHandler>(
  Object.entries({ comment: async () => {}, config, echo, exec, flastmod, fsize, include, printenv, set }),
);

/** On the client's request, for all the pages that it leads to. */
const tallyNote = defineNote<{ parts: number; failures: number }>('tally of includes');

/** One page on its way through the INCLUDES filter. */
export class Page extends TextFilter {
  /** The outermost page, of which the variables speak. */
  readonly document: Request;
  readonly mayExecute: boolean;
  readonly config: Record<'errmsg' | 'echomsg' | 'timefmt' | 'sizefmt', string>;
  /** Of the last pattern in a condition. */
  captures: Match | undefined;
  private readonly scanner: Scanner;
  private readonly branches = new Branches();
  private readonly tally: { parts: number; failures: number };
  private hasVariables = false;

  constructor(request: Request) {
    super(request);
    const { settings, original } = request;
    this.document = request.note(outerDocument) ?? request;
    this.mayExecute = hasOption(settings, EXECUTION);
    this.config = {
      errmsg: settings.get(errorText),
      echomsg: settings.get(undefinedEcho),
      timefmt: settings.get(timeFormat),
      sizefmt: 'abbrev',
    };
    this.scanner = new Scanner(settings.get(startTag), settings.get(endTag), request.filename);
    this.tally = original.note(tallyNote) ?? { parts: 0, failures: 0 };
    original.setNote(tallyNote, this.tally);
  }

  variable(name: string): string | undefined {
    if (!/^\d$/.test(name)) return this.request.env.get(name);
    // After a condition in the newer syntax, Apache shows the groups to later conditions only.
    return name === '0' || this.request.settings.get(usesLegacyExpressions) ? this.captures?.[Number(name)] : undefined;
  }

  interpolate(text: string): string {
    return interpolate(text, (name) => this.variable(name));
  }

  /** Before each look-up and command. Pages that include each other twice over would otherwise never end. */
  async countPart(): Promise<void> {
    if (++this.tally.parts > MAX_PARTS)
      throw new HttpError(500, `${this.document.uri} has more includes than the limit of ${MAX_PARTS}`, 'include');
    await this.giveWay();
  }

  /** Gives `produce` a stream into the page, which is as slow as the client and closes when that leaves. */
  async splice<T>(produce: (reader: Writable) => Promise<T>): Promise<T> {
    await this.flush();
    const reader = new Writable({
      write: (chunk: Buffer, _encoding, done) => {
        this.earnBudget(chunk);
        this.send(readText(chunk))
          .then(() => this.flush())
          .then(() => done(), done);
      },
    }).on('error', () => {});
    const close = (): void => void reader.destroy();
    this.once('close', close);
    try {
      const result = await produce(reader);
      await this.giveWay();
      return result;
    } finally {
      this.off('close', close);
      close();
    }
  }

  log(element: string, message: string): void {
    if (++this.tally.failures > MAX_LOGGED_FAILURES) return;
    const what = `#${element} ${message}`.slice(0, MAX_LOGGED_BYTES);
    const last = this.tally.failures === MAX_LOGGED_FAILURES ? '; further failures of this request are not logged' : '';
    this.request.log('include', 'error', `${this.request.filename}: ${what}${last}`);
  }

  protected async rewrite(text: string): Promise<void> {
    for (const piece of this.scanner.scan(text)) {
      if (typeof piece !== 'string') await this.carryOut(piece);
      else await this.send(this.branches.isPrinting ? piece : '');
    }
  }

  protected async rewriteEnd(): Promise<void> {
    const { isInElement, held } = this.scanner;
    if (isInElement) this.log('', 'starts an element that is not closed');
    if (this.branches.isPrinting) await this.send(isInElement ? this.config.errmsg : held);
    else this.log('if', 'has no endif');
  }

  private async carryOut(element: Element): Promise<void> {
    if (!this.hasVariables) await this.setVariables();
    try {
      if ((await this.branches.follow(element, this)) || !this.branches.isPrinting) return;
      const handler = ELEMENTS.get(element.name);
      if (!handler) throw new ElementError('is not a known element');
      await handler(element.attributes, this);
    } catch (error) {
      if (!(error instanceof ElementError)) throw error;
      this.log(element.name, error.message);
      await this.send(this.config.errmsg);
    }
  }

  private async setVariables(): Promise<void> {
    const { request, document } = this;
    this.hasVariables = true;
    if (request === document) await setDocumentVariables(request, this.config.timefmt);
    else request.env = document.env;
    if (request.query !== undefined) setQueryVariables(request.env, request.query);
  }
}
