import type { Source } from '../config/source.ts';
import { escapeControls } from '../support/escape.ts';

/** As diff(1) has them: the tool found nothing, found something, or could not do its work. */
export const Exit = { clean: 0, found: 1, trouble: 2 } as const;

export type Tone = 'bad' | 'doubtful' | 'good' | 'heading' | 'aside';

/** Makes a user's text safe for a terminal and, where there is one, colours it. */
export type Paint = (text: string, tone?: Tone) => string;

/** What a tool has found. All its text is byte strings. */
export interface Report {
  exitCode: number;
  /** What `--json` prints. */
  data: object;
  lines(paint: Paint): string[];
}

const COLOURS: Record<Tone, number> = { bad: 31, doubtful: 33, good: 32, heading: 1, aside: 2 };

export function painterFor(stream: NodeJS.WriteStream): Paint {
  const hasColour = stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return (text, tone) =>
    hasColour && tone ? `\x1b[${COLOURS[tone]}m${escapeControls(text)}\x1b[0m` : escapeControls(text);
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** Like `Map.groupBy`, which Node 20 lacks. */
export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** A line of a config, as JSON gives it. Both are null for a default; `line` alone for a whole file. */
export interface Position {
  file: string | null;
  line: number | null;
}

export function positionOf(source: Source | undefined): Position {
  return { file: source?.file ?? null, line: source?.line || null };
}
