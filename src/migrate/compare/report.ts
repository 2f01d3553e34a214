import { counted, Exit, groupBy, type Paint, type Report } from '../report.ts';
import { DIFFERENCE_KINDS, type Difference } from './differences.ts';
import type { Replayed, RequestList } from './requests.ts';

export interface Compared extends Replayed {
  host: string;
  differences: Difference[];
  /** Those in which the old server differs from itself. */
  unstable: Difference[];
}

type Entry = Difference & Replayed;

const SHOWN_PER_GROUP = 20;
const TITLES: Record<Difference['kind'], string> = {
  failure: 'No complete answer',
  status: 'Status',
  location: 'Location',
  header: 'Header',
  body: 'Body',
};
const SKIPPED: Record<keyof RequestList['skipped'], string> = {
  repeated: 'repeated',
  otherMethods: 'neither GET nor HEAD',
  unreadable: 'not understood',
  overLimit: 'past --limit',
};

const nameOf = ({ method, host, path }: Replayed): string => `${method} ${host}${path}`;

function entriesOf(results: readonly Compared[], which: 'differences' | 'unstable'): Entry[] {
  return results
    .flatMap(({ method, host, path, [which]: found }) => found.map((one) => ({ method, host, path, ...one })))
    .sort((one, other) => DIFFERENCE_KINDS.indexOf(one.kind) - DIFFERENCE_KINDS.indexOf(other.kind));
}

function group<Item>(title: string, items: readonly Item[], describe: (item: Item) => string[]): string[] {
  const more = items.length - SHOWN_PER_GROUP;
  const rest = more > 0 ? [`  and ${more} more, which --json lists`] : [];
  return [title, ...items.slice(0, SHOWN_PER_GROUP).flatMap(describe), ...rest, ''];
}

function describeDifferences(entries: readonly Entry[], paint: Paint): string[] {
  const groups = groupBy(entries, ({ kind, header }) => TITLES[kind] + (header ? ` ${header}` : ''));
  return [...groups].flatMap(([title, members]) =>
    group(paint(`${title} (${members.length})`, 'bad'), members, (entry) => [
      paint(`  ${nameOf(entry)}`),
      paint(`    old: ${entry.old ?? '(absent)'}`),
      paint(`    new: ${entry.new ?? '(absent)'}`),
    ]),
  );
}

function describeUnstable(results: readonly Compared[], paint: Paint): string[] {
  if (results.length === 0) return [];
  const title = `Unstable: these differ from themselves on the old server, and do not count (${results.length})`;
  return group(paint(title, 'doubtful'), results, (result) => [
    paint(`  ${nameOf(result)} (${result.unstable.map(({ kind, header }) => header ?? kind).join(', ')})`),
  ]);
}

/** Where some requests differ in nothing but headers, the options that would let them pass. */
function suggestIgnoring(results: readonly Compared[], paint: Paint): string[] {
  const onlyInHeaders = results.filter(
    ({ differences }) => differences.length > 0 && differences.every(({ kind }) => kind === 'header'),
  );
  if (onlyInHeaders.length === 0) return [];
  const names = new Set(onlyInHeaders.flatMap(({ differences }) => differences.map(({ header }) => header ?? '')));
  // A header's name may hold characters that mean something to a shell.
  const options = [...names].sort().map((name) => `--ignore-header ${name.replace(/[^\w.-]/g, '\\$&')}`);
  const count = counted(onlyInHeaders.length, 'request');
  return [paint(`Only headers differ for ${count}. If that is harmless, add: ${options.join(' ')}`)];
}

export function reportOf(
  results: readonly Compared[],
  skipped: RequestList['skipped'],
  { oldUrl, newUrl }: { oldUrl: string; newUrl: string },
): Report {
  const different = results.filter(({ differences }) => differences.length > 0).length;
  const onlyUnstable = results.filter(({ differences, unstable }) => differences.length === 0 && unstable.length > 0);
  const same = results.length - different - onlyUnstable.length;
  const summary = { compared: results.length, same, unstable: onlyUnstable.length, different };
  const differences = entriesOf(results, 'differences');
  const left = Object.entries(skipped)
    .filter(([, count]) => count > 0)
    .map(([why, count]) => `${count} ${SKIPPED[why as keyof typeof SKIPPED]}`);
  return {
    exitCode: different > 0 ? Exit.found : Exit.clean,
    data: { old: oldUrl, new: newUrl, summary, skipped, differences, unstable: entriesOf(results, 'unstable') },
    lines: (paint) => [
      ...describeDifferences(differences, paint),
      ...describeUnstable(onlyUnstable, paint),
      ...suggestIgnoring(results, paint),
      ...(left.length > 0 ? [`Lines skipped: ${left.join(', ')}.`] : []),
      paint(
        `Compared ${counted(results.length, 'request')}: ${same} the same, ${summary.unstable} unstable, ${different} different.`,
        different > 0 ? 'bad' : 'good',
      ),
    ],
  };
}
