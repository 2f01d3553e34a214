import { lowerCase, upperCase } from './bytes.ts';
import { noteCostlyMatch } from './match-effort.ts';

export interface WildcardOptions {
  /** Wildcards do not match a slash. */
  pathname?: boolean;
  ignoreCase?: boolean;
}

export type WildcardTest = (text: string) => boolean;

const STAR = '*';
type Piece = typeof STAR | ((char: string) => boolean);
const PIECE_WITHOUT_SET = /\*+|\\?./sy;
const PIECE = /\*+|\?|\[[!^]?(?:\\.|[^\\])(?:\\.|[^\]\\])*\]|\\?./sy;
/** More ranges than this are looked up in a table. */
const MAX_SEARCHED_RANGES = 8;
const COSTLY_STEPS = 2000;
const MAX_STEPS = 2_000_000;

/** The match was cut short. The request fails; it must never be taken for "no match". */
export class WildcardAborted extends Error {}

/** Once one `[` has no end, neither has a later one, and looking again for each would take quadratic time. */
function splitPieces(pattern: string): string[] {
  const pieces: string[] = [];
  for (let at = 0, next = PIECE; at < pattern.length; ) {
    next.lastIndex = at;
    const [piece] = next.exec(pattern) as RegExpExecArray;
    if (piece === '[') next = PIECE_WITHOUT_SET;
    pieces.push(piece);
    at += piece.length;
  }
  return pieces;
}

export function hasWildcard(pattern: string): boolean {
  return /[*?]|\[.+\]/s.test(pattern);
}

function compileSet(set: string): (char: string) => boolean {
  const negated = set[1] === '!' || set[1] === '^';
  const ranges = [...set.slice(negated ? 2 : 1, -1).matchAll(/\\?(.)(?:-\\?(.))?/gs)];
  if (ranges.length > MAX_SEARCHED_RANGES) {
    const table = new Uint8Array(256);
    for (const [, low = '', high = low] of ranges) table.fill(1, low.charCodeAt(0), high.charCodeAt(0) + 1);
    return (char) => negated !== (table[char.charCodeAt(0)] === 1);
  }
  return (char) => negated !== ranges.some(([, low = '', high = low]) => char >= low && char <= high);
}

function compilePiece(piece: string, ignoreCase: boolean): Piece {
  if (piece[0] === '*') return STAR;
  if (piece === '?') return () => true;
  const test = piece[0] === '[' && piece.length > 1 ? compileSet(piece) : (char: string) => char === piece.at(-1);
  return ignoreCase ? (char) => test(lowerCase(char)) || test(upperCase(char)) : test;
}

/** Only the latest star is ever retried, so the time is at most pattern length times text length. */
function matchPieces(pieces: Piece[], text: string): boolean {
  let next = 0;
  let afterStar = -1;
  let starEnd = 0;
  for (let at = 0, steps = 0; at < text.length; steps++) {
    if (steps === COSTLY_STEPS) noteCostlyMatch();
    if (steps === MAX_STEPS) throw new WildcardAborted(`a wildcard is too slow on ${text.length} bytes: shorten it`);
    const piece = pieces[next];
    if (piece === STAR) {
      afterStar = ++next;
      starEnd = at;
    } else if (piece?.(text[at] as string)) {
      next++;
      at++;
    } else if (afterStar >= 0) {
      next = afterStar;
      at = ++starEnd;
    } else return false;
  }
  return next === pieces.length || (next === pieces.length - 1 && pieces[next] === STAR);
}

/** Shell-style `*`, `?` and `[set]`, matched against the whole text. */
export function compileWildcard(pattern: string, options: WildcardOptions = {}): WildcardTest {
  const compile = (part: string): Piece[] =>
    splitPieces(part).map((piece) => compilePiece(piece, options.ignoreCase ?? false));
  if (!options.pathname) {
    const pieces = compile(pattern);
    return (text) => matchPieces(pieces, text);
  }
  const segments = pattern.split('/').map(compile);
  return (text) => {
    const parts = text.includes('/') ? text.split('/') : [text];
    return parts.length === segments.length && segments.every((pieces, at) => matchPieces(pieces, parts[at] as string));
  };
}
