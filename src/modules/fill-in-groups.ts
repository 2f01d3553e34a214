import { spendOnText } from '../http/budget.ts';
import type { Request } from '../http/request.ts';
import type { Match } from '../pattern/pattern.ts';
import { substituteGroups } from '../pattern/substitute.ts';

/** `substituteGroups`, paid for before the text is made: each line of `$0$0` can double it. */
export function fillInGroups(request: Request, template: string, match: Match): string {
  let length = template.length;
  for (let at = template.indexOf('$'); at >= 0; at = template.indexOf('$', at + 1)) {
    length += match[Number(template[at + 1])]?.length ?? 0;
  }
  spendOnText(request, length);
  return substituteGroups(template, match);
}
