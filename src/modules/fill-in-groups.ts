import { blame, spendOnText } from '../http/budget.ts';
import { HttpError } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import type { Match } from '../pattern/pattern.ts';
import { substituteGroups } from '../pattern/substitute.ts';

/** Far above any header. A pattern on a longer text may need our own matcher, which is slow. */
const MAX_BYTES = 64 * 1024;

/** `substituteGroups`, paid for before the text is made: each line of `$0$0` can double it. */
export function fillInGroups(request: Request, template: string, match: Match): string {
  let length = template.length;
  for (let at = template.indexOf('$'); at >= 0; at = template.indexOf('$', at + 1)) {
    length += match[Number(template[at + 1])]?.length ?? 0;
  }
  if (length - template.length > MAX_BYTES) {
    throw new HttpError(500, `${blame(request)}: its groups make a text of over ${MAX_BYTES} bytes: look for a loop`);
  }
  spendOnText(request, length);
  return substituteGroups(template, match);
}
