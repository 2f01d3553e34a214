import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { spendOnText } from '../../http/budget.ts';
import { lookUpInMap } from './maps.ts';
import type { Pass } from './pass.ts';
import type { Expansion, Flags } from './rule.ts';
import { compileVariable } from './variables.ts';

const MAX_NESTING = 20;
const MAX_TEMPLATE_BYTES = 16 * 1024;
/** With [N], a variable or a query can double in every round. */
export const MAX_EXPANSION_BYTES = 1024 * 1024;
/** The rule's own step pays for a text of this length. */
const SHORT_TEXT_BYTES = 512;

interface Piece {
  text: string;
  expand: Expansion | undefined;
  /** A `?` that the rule's author wrote, with no backslash. */
  startsQuery: boolean;
}

interface Context {
  scope: Scope;
  escapeGroup: Flags['escapeGroup'];
  depth: number;
}

const literal = (text: string, startsQuery = false): Piece => ({ text, expand: undefined, startsQuery });
const reference = (expand: Expansion): Piece => ({ text: '', expand, startsQuery: false });

/** The first `wanted` that is in no inner braces, or -1. */
function findOutsideBraces(text: string, wanted: string, from = 0): number {
  for (let at = from, depth = 0; at < text.length; at++) {
    if (depth === 0 && text[at] === wanted) return at;
    if (text[at] === '{') depth++;
    else if (text[at] === '}') depth--;
  }
  return -1;
}

function groupReference(sigil: string, group: number, { escapeGroup }: Context): Expansion {
  const read: Expansion =
    sigil === '$' ? (pass) => pass.ruleGroups?.[group] ?? '' : (pass) => pass.conditionGroups?.[group] ?? '';
  return escapeGroup ? (pass) => escapeGroup(read(pass)) : read;
}

/** `map:key|default`. Undefined without the colon. */
function mapReference(text: string, context: Context): Expansion | undefined {
  const colon = findOutsideBraces(text, ':');
  if (colon < 0) return undefined;
  if (context.depth >= MAX_NESTING) throw new ConfigError(`nests map lookups more than ${MAX_NESTING} deep`);
  const inner = { ...context, depth: context.depth + 1 };
  const bar = findOutsideBraces(text, '|', colon);
  const key = join(parse(text.slice(colon + 1, bar < 0 ? undefined : bar), inner));
  const fallback = join(parse(bar < 0 ? '' : text.slice(bar + 1), inner));
  const site = { name: text.slice(0, colon) };
  return (pass) => lookUpInMap(pass, site, key(pass)) ?? fallback(pass);
}

function parse(text: string, context: Context): Piece[] {
  if (text.length > MAX_TEMPLATE_BYTES) throw new ConfigError(`has an argument over ${MAX_TEMPLATE_BYTES} bytes`);
  const pieces: Piece[] = [];
  const token = /\\(.)|([$%])(\d|\{)|.[^\\$%]*/gs;
  for (let found = token.exec(text); found; found = token.exec(text)) {
    const [whole, escaped, sigil, opener] = found;
    if (escaped !== undefined) pieces.push(literal(escaped));
    else if (sigil === undefined) pieces.push(literal(whole, whole.includes('?')));
    else if (opener !== '{') pieces.push(reference(groupReference(sigil, Number(opener), context)));
    else {
      const end = findOutsideBraces(text, '}', token.lastIndex);
      const inner = text.slice(token.lastIndex, end);
      const expand = end >= 0 && (sigil === '%' ? compileVariable(inner, context.scope) : mapReference(inner, context));
      if (expand) token.lastIndex = end + 1;
      pieces.push(expand ? reference(expand) : literal(whole));
    }
  }
  return pieces;
}

function join(pieces: readonly Piece[]): Expansion {
  if (pieces.every((piece) => !piece.expand)) {
    const constant = pieces.map((piece) => piece.text).join('');
    return () => constant;
  }
  if (pieces.length === 1 && pieces[0]?.expand) return pieces[0].expand;
  return (pass) => {
    let result = '';
    for (const { text, expand } of pieces) result += expand ? expand(pass) : text;
    if (result.length > MAX_EXPANSION_BYTES) {
      throw pass.refusal(500, `a text of the rule has grown beyond ${MAX_EXPANSION_BYTES} bytes`);
    }
    if (result.length > SHORT_TEXT_BYTES) spendOnText(pass.request, result.length);
    return result;
  };
}

/** Text with `$N`, `%N`, `%{VARIABLE}` and `${map:key|default}`. A backslash makes the next character literal. */
export function compileTemplate(text: string, scope: Scope): Expansion {
  return join(parse(text, { scope, escapeGroup: undefined, depth: 0 }));
}

/** The `?` at which the result is split must be the author's, or a client could cut the path short with `%3F`. */
export function compileSubstitution(text: string, flags: Flags, scope: Scope): Expansion {
  const pieces = parse(text, { scope, escapeGroup: flags.escapeGroup, depth: 0 });
  if (flags.allowsExpandedMark) return join(pieces);
  const written = pieces.map((piece) => piece.startsQuery);
  const mark = flags.splitsAtLastMark ? written.lastIndexOf(true) : written.indexOf(true);
  const guard = (expand: Expansion) => (pass: Pass) => {
    const value = expand(pass);
    if (!value.includes('?')) return value;
    const advice = 'add the flag [B] to escape it, or [UnsafeAllow3F] if it is meant to start the query';
    throw pass.refusal(403, `the rule would take a "?" from "${value}": ${advice}`);
  };
  const isExposed = (at: number): boolean => mark < 0 || (flags.splitsAtLastMark ? at > mark : at < mark);
  return join(pieces.map((piece, at) => (piece.expand && isExposed(at) ? reference(guard(piece.expand)) : piece)));
}
