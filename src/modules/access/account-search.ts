// Searches in AuthUserFile and AuthGroupFile. Both are lines of `name:rest`, with a config's comments and continuations.
import { firstWord } from '../../../grammar/config/words.ts';
import { lowerCase, trim } from '../../support/bytes.ts';

/** Yields wherever it may be interrupted, and returns its answer. */
export type Search = Generator<void, string | undefined>;
type Entry = [name: string, rest: string];

export const SLICE_BYTES = 64 * 1024;
const WORDS_PER_SLICE = 4096;

/** Whole lines, with their continuations joined. A run is empty in the middle of a very long line. */
function* runsOfLines(text: string): Generator<string> {
  let unfinished = '';
  for (let at = 0; at < text.length; ) {
    let slice = text.slice(at, at + SLICE_BYTES);
    // A continuation must not be cut in two.
    if (slice.length === SLICE_BYTES) slice = slice.slice(0, -2) + slice.slice(-2).replace(/\\\r?$/, '');
    at += slice.length;
    slice = slice.replace(/\\\r?\n/g, '');
    const end = at < text.length ? Math.max(slice.lastIndexOf('\n'), slice.lastIndexOf('\r')) + 1 : slice.length;
    const isFinished = end > 0 || at === text.length;
    yield isFinished ? unfinished + slice.slice(0, end) : '';
    unfinished = isFinished ? slice.slice(end) : unfinished + slice;
  }
}

/** Only a run that holds the clue is taken apart. */
function* entriesIn(run: string, clue: string): Generator<Entry> {
  if (!run.includes(clue)) return;
  for (const untrimmed of run.split(/[\r\n]+/)) {
    const line = untrimmed.includes(clue) ? trim(untrimmed) : '';
    const colon = line.indexOf(':');
    if (colon >= 0 && line[0] !== '#') yield [line.slice(0, colon), line.slice(colon).replace(/^:+/, '')];
  }
}

/** Answers with the user's hash. The first line for a user counts. */
export function* searchHash(text: string, user: string): Search {
  for (const run of runsOfLines(text)) {
    for (const [name, rest] of entriesIn(run, `${user}:`)) if (name === user) return rest.split(':', 1)[0];
    yield;
  }
  return undefined;
}

/** Answers with one of `groups` that has the user. Names of groups are in lower case, and one may have several lines. */
export function* searchGroup(text: string, user: string, groups: readonly string[]): Search {
  // The file may have a backslash before these characters.
  const [clue = ''] = user.split(/["'\\]/, 1);
  const wanted = new Set(groups);
  for (const run of runsOfLines(text)) {
    for (const [name, members] of entriesIn(run, clue)) {
      const group = lowerCase(trim(name));
      if (!wanted.has(group)) continue;
      for (let rest = trim(members), count = 1; rest !== ''; count++) {
        const next = firstWord(rest);
        if (next.word === user) return group;
        rest = next.rest;
        if (count % WORDS_PER_SLICE === 0) yield;
      }
    }
    yield;
  }
  return undefined;
}
