import { hexByte } from '../support/bytes.ts';
import { ANY_BYTE, type ByteSet, rangesOf } from './byte-set.ts';
import { type Anchor, canBeEmpty, childrenOf, contains, type PatternNode, type PatternTree } from './tree.ts';

const ANCHORS: Record<Anchor, string> = {
  start: '^',
  end: '$',
  'end-or-last-newline': String.raw`(?=\n?$)`,
  'line-start': String.raw`(?:^|(?<=\n)(?!$))`,
  'line-end': String.raw`(?=\n|$)`,
  boundary: String.raw`\b`,
  'no-boundary': String.raw`\B`,
};

/** Every match of the node sets every group in it. */
function setsAllGroups(node: PatternNode): boolean {
  const isOptional = node.kind === 'choice' || node.kind === 'look' || (node.kind === 'repeat' && node.min === 0);
  return isOptional ? !contains(node, 'capture') : childrenOf(node).every(setsAllGroups);
}

/**
 * RegExp differs from PCRE in that it has no atomic groups, lets a reference to an unset group match, looks behind
 * from right to left, forgets a repeat's groups at each turn, and rejects a turn that matches nothing.
 */
function isPortable(node: PatternNode): boolean {
  if (node.kind === 'atomic' || node.kind === 'reference') return false;
  if (node.kind === 'look' && node.isBehind && contains(node, 'capture')) return false;
  if (node.kind === 'repeat' && node.max > 1 && (canBeEmpty(node.body) || !setsAllGroups(node.body))) return false;
  return childrenOf(node).every(isPortable);
}

export function meansTheSameAsRegExp(root: PatternNode): boolean {
  // A reference to a group that is sure to be set is safe, and stands in the rewrite rules of common frameworks.
  const setGroups = new Set<number>();
  return (root.kind === 'sequence' ? root.items : [root]).every((item) => {
    if (item.kind === 'capture') setGroups.add(item.group);
    return item.kind === 'reference' ? !item.ignoreCase && setGroups.has(item.group) : isPortable(item);
  });
}

const escaped = (byte: number): string => `\\x${hexByte(String.fromCharCode(byte))}`;

function printSet(set: ByteSet): string {
  if (set === ANY_BYTE) return '[^]';
  const ranges = rangesOf(set).map(([low, high]) => (low === high ? escaped(low) : `${escaped(low)}-${escaped(high)}`));
  const members = ranges.join('');
  return members.length === escaped(0).length ? members : `[${members}]`;
}

/** For a tree of which `meansTheSameAsRegExp` holds. */
export function toRegExp({ root, groupsByName }: PatternTree): RegExp {
  const labels = new Map([...groupsByName].map(([name, group]) => [group, `?<${name}>`]));
  const print = (node: PatternNode): string => {
    if (node.kind === 'byte') return printSet(node.set);
    if (node.kind === 'anchor') return ANCHORS[node.anchor];
    if (node.kind === 'reference') return `\\${node.group}`;
    const inner = childrenOf(node)
      .map(print)
      .join(node.kind === 'sequence' ? '' : '|');
    if (node.kind === 'sequence') return inner;
    if (node.kind === 'capture') return `(${labels.get(node.group) ?? ''}${inner})`;
    if (node.kind === 'look') return `(?${node.isBehind ? '<' : ''}${node.isNegated ? '!' : '='}${inner})`;
    if (node.kind !== 'repeat') return `(?:${inner})`;
    // Unlike `?`, a choice may take a turn that matches nothing.
    if (node.min === 0 && node.max === 1) return node.isLazy ? `(?:|${inner})` : `(?:${inner}|)`;
    return `(?:${inner}){${node.min},${Number.isFinite(node.max) ? node.max : ''}}${node.isLazy ? '?' : ''}`;
  };
  return new RegExp(print(root));
}
