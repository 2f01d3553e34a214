// if, elif, else and endif.

import { ConfigError } from '../../config/source.ts';
import { parsePattern } from '../../config/values.ts';
import { type Condition, compileCondition } from '../../expr/expression.ts';
import { siteOf } from '../../http/budget.ts';
import { searchSoon } from '../../http/matching.ts';
import { lookUpUri } from '../../http/subrequest.ts';
import { untilAnswered } from '../../http/waiting.ts';
import { FairCache } from '../../support/fair-cache.ts';
import { compileLegacyCondition } from './legacy-expression.ts';
import type { Page } from './page.ts';
import { type Element, ElementError } from './scanner.ts';
import { usesLegacyExpressions } from './settings.ts';

const MAX_CONDITION_BYTES = 8192;
const MAX_KEPT_CONDITIONS = 500;
const recentConditions = new FairCache<Condition>(MAX_KEPT_CONDITIONS);

function conditionFor(text: string, site: string): Condition {
  const known = recentConditions.get(text);
  if (known) return known;
  // A copy, since a slice that is kept would keep the whole page in memory.
  const copy = Buffer.from(text, 'latin1').toString('latin1');
  const condition = compileCondition(copy, { isRestricted: true });
  recentConditions.set(copy, condition, 1, site);
  return condition;
}

async function holdsByLegacyRules(text: string, page: Page): Promise<boolean> {
  return compileLegacyCondition(text)({
    interpolate: (text) => page.interpolate(text),
    async matches(subject, pattern) {
      page.captures = await searchSoon(page.request, parsePattern(pattern), subject, 0);
      return page.captures !== undefined;
    },
    isAccessible: async (url) => (await lookUpUri(page.request, url)).status < 400,
  });
}

async function holds({ attributes }: Element, page: Page): Promise<boolean> {
  const text = attributes.length === 1 && attributes[0]?.name === 'expr' ? attributes[0].value : undefined;
  if (text === undefined) throw new ElementError('takes one attribute, expr');
  if (text.length > MAX_CONDITION_BYTES)
    throw new ElementError(`has a condition longer than the limit of ${MAX_CONDITION_BYTES} bytes`);
  const isLegacy = page.request.settings.get(usesLegacyExpressions);
  try {
    if (isLegacy) return await holdsByLegacyRules(text, page);
    const condition = conditionFor(text, siteOf(page.request));
    const evaluation = await untilAnswered(page.request, condition.evaluate, page.captures);
    page.captures = evaluation.captures;
    return evaluation.holds;
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    const advice = isLegacy ? '' : ' (the syntax of Apache 2.2 needs SSILegacyExprParser On)';
    throw new ElementError(error.message + advice);
  }
}

/** Which text of a page is sent. Like Apache it keeps no stack, so nesting costs nothing. */
export class Branches {
  isPrinting = true;
  /** A branch of the present `if` has been taken, or a condition has failed so that none may be. */
  private isSettled = true;
  /** How many `if` elements are open inside a branch that is left out. */
  private skippedDepth = 0;

  /** False for an element of another kind. */
  async follow(element: Element, page: Page): Promise<boolean> {
    const { name } = element;
    if (name !== 'if' && name !== 'elif' && name !== 'else' && name !== 'endif') return false;
    if (name === 'if' && !this.isPrinting) this.skippedDepth++;
    else if (this.skippedDepth > 0) this.skippedDepth -= Number(name === 'endif');
    else if (name === 'if' || (name === 'elif' && !this.isSettled)) await this.choose(element, page);
    else if (name === 'elif') this.isPrinting = false;
    else if (element.attributes.length === 0) {
      this.isPrinting = name === 'endif' || !this.isSettled;
      this.isSettled = true;
    } else if (this.isPrinting || name === 'endif') throw new ElementError('takes no attributes');
    return true;
  }

  private async choose(element: Element, page: Page): Promise<void> {
    this.isPrinting = false;
    this.isSettled = true;
    this.isPrinting = await holds(element, page);
    this.isSettled = this.isPrinting;
  }
}
