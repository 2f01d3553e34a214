import { lowerCase, upperCase } from './bytes.ts';

export interface WildcardOptions {
  /** Wildcards do not match a slash. */
  pathname?: boolean;
  ignoreCase?: boolean;
}

export type WildcardTest = (text: string) => boolean;

const STAR = '*';
type Piece = typeof STAR | ((char: string) => boolean);
const PIECE = /\*+|\?|\[[!^]?(?:\\.|[^\\])(?:\\.|[^\]\\])*\]|\\?./gs;

export function hasWildcard(pattern: string): boolean {
  return /[*?]|\[.+\]/s.test(pattern);
}

function compileSet(set: string): (char: string) => boolean {
  const negated = set[1] === '!' || set[1] === '^';
  const ranges = [...set.slice(negated ? 2 : 1, -1).matchAll(/\\?(.)(?:-\\?(.))?/gs)];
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
  for (let at = 0; at < text.length; ) {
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
    (part.match(PIECE) ?? []).map((piece) => compilePiece(piece, options.ignoreCase ?? false));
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
