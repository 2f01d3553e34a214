import type { Request } from '../../http/request.ts';
import { giveWay } from '../../http/waiting.ts';
import { lowerCase } from '../../support/bytes.ts';
import { percentDecode } from '../../support/url.ts';
import type { Entry } from './entries.ts';
import { type Column, defaultOrder, IndexOption, indexOptions } from './settings.ts';
import { sortInTurns } from './sort-in-turns.ts';

/** How a directory is to be shown: by the config, and then by the query string. */
export interface View {
  options: number;
  column: Column;
  isDescending: boolean;
  pattern: string | undefined;
  /** The arguments that the links for sorting carry along. */
  kept: string;
}

const WITH_COLUMNS = IndexOption.FancyIndexing | IndexOption.HTMLTable;
const MAX_PATTERN_BYTES = 255;
/** No name is longer, but a description may be, and thousands of keys are made in one go. */
const MAX_VERSION_BYTES = 256;

export const shows = ({ options }: View, option: number): boolean => (options & option) !== 0;
export const hasColumns = (view: View): boolean => shows(view, WITH_COLUMNS);

export function viewOf({ settings, query = '' }: Request): View {
  const view: View = {
    options: settings.get(indexOptions).on,
    ...settings.get(defaultOrder),
    pattern: undefined,
    kept: '',
  };
  const turn = (option: number, isOn: boolean): number => (isOn ? view.options | option : view.options & ~option);
  for (const argument of shows(view, IndexOption.IgnoreClient) ? [] : query.split(/[;&]/)) {
    const [name, value] = [argument[0], argument.slice(2)];
    if (/^C=[NMSD]$/.test(argument)) view.column = value as Column;
    else if (/^O=[AD]$/.test(argument)) view.isDescending = value === 'D';
    else if (/^(F=[012]|V=[01]|P=.+)$/.test(argument)) {
      view.kept += `;${argument}`;
      if (name === 'P') view.pattern = percentDecode(value.replaceAll('+', ' ')).slice(0, MAX_PATTERN_BYTES);
      else view.options = turn(name === 'F' ? WITH_COLUMNS : IndexOption.VersionSort, value !== '0');
    } else break;
  }
  return view;
}

/** Text that sorts as versions do: a number by its length first, unless a leading zero makes it a fraction. */
function versionKey(text: string): string {
  return text.slice(0, MAX_VERSION_BYTES).replace(/ +|\d+/g, (run) => {
    if (run[0] === ' ') return '';
    return run[0] === '0' ? `${run}\0` : `1${String.fromCharCode(run.length)}${run}`;
  });
}

export async function sortEntries(request: Request, entries: readonly Entry[], view: View): Promise<Entry[]> {
  const keyOf = shows(view, IndexOption.VersionSort) ? versionKey : (text: string) => text;
  const column = hasColumns(view) ? view.column : 'N';
  const foldersFirst = hasColumns(view) && shows(view, IndexOption.FoldersFirst);
  const direction = view.isDescending ? -1 : 1;
  const withKeys = (entry: Entry) => ({
    entry,
    group: foldersFirst && entry.size === undefined ? 0 : 1,
    first: { N: 0, M: entry.modifiedAt, S: entry.size ?? -1, D: keyOf(entry.description) }[column],
    name: keyOf(shows(view, IndexOption.IgnoreCase) ? lowerCase(entry.name) : entry.name),
  });
  const order = <T>(one: T, other: T): number => (one === other ? 0 : one < other ? -direction : direction);
  const keyed = await sortInTurns(
    entries,
    withKeys,
    (one, other) =>
      one.group - other.group ||
      order(one.first, other.first) ||
      order(one.name, other.name) ||
      order(one.entry.name, other.entry.name),
    () => giveWay(request, () => {}),
  );
  return keyed.map(({ entry }) => entry);
}
