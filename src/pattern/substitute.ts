import type { Match } from './pattern.ts';

/** Fills in `$0` to `$9`. A backslash makes the next character literal. */
export function substituteGroups(template: string, match: Match): string {
  return template.replace(
    /\$(\d)|\\(.)/gs,
    (_, group?: string, literal?: string) => literal ?? match[Number(group)] ?? '',
  );
}
