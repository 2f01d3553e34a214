import type { ByteSet } from './byte-set.ts';

export type Anchor = 'start' | 'end' | 'end-or-last-newline' | 'line-start' | 'line-end' | 'boundary' | 'no-boundary';

export interface Repeat {
  kind: 'repeat';
  body: PatternNode;
  min: number;
  max: number;
  isLazy: boolean;
}

export interface Look {
  kind: 'look';
  /** Looking behind, each has a fixed length. */
  branches: PatternNode[];
  isBehind: boolean;
  isNegated: boolean;
}

export interface Reference {
  kind: 'reference';
  group: number;
  ignoreCase: boolean;
}

/** A pattern with its flags worked in: letter case, for one, is already in the sets. */
export type PatternNode =
  | { kind: 'byte'; set: ByteSet }
  | { kind: 'anchor'; anchor: Anchor }
  | { kind: 'sequence'; items: PatternNode[] }
  | { kind: 'choice'; branches: PatternNode[] }
  | { kind: 'capture'; group: number; body: PatternNode }
  | { kind: 'atomic'; body: PatternNode }
  | Repeat
  | Look
  | Reference;

export interface PatternTree {
  root: PatternNode;
  groupCount: number;
  groupsByName: ReadonlyMap<string, number>;
}

export function childrenOf(node: PatternNode): PatternNode[] {
  return 'body' in node ? [node.body] : 'items' in node ? node.items : 'branches' in node ? node.branches : [];
}

export function contains(node: PatternNode, kind: PatternNode['kind']): boolean {
  return node.kind === kind || childrenOf(node).some((child) => contains(child, kind));
}

export function canBeEmpty(node: PatternNode): boolean {
  if (node.kind === 'byte') return false;
  if (node.kind === 'choice') return node.branches.some(canBeEmpty);
  return node.kind === 'look' || (node.kind === 'repeat' && node.min === 0) || childrenOf(node).every(canBeEmpty);
}

/** It can match only at the start of the subject. */
export function isAnchored(node: PatternNode): boolean {
  if (node.kind === 'anchor') return node.anchor === 'start';
  if (node.kind === 'choice') return node.branches.every(isAnchored);
  const first = node.kind === 'look' || node.kind === 'repeat' ? undefined : childrenOf(node)[0];
  return first !== undefined && isAnchored(first);
}

/** NaN unless every match has the same length. */
export function fixedLength(node: PatternNode): number {
  if (node.kind === 'byte') return 1;
  if (node.kind === 'look') return 0;
  if (node.kind === 'reference') return Number.NaN;
  const lengths = childrenOf(node).map(fixedLength);
  const [first = 0] = lengths;
  if (node.kind === 'choice') return lengths.every((length) => length === first) ? first : Number.NaN;
  if (node.kind === 'repeat') return node.min === node.max ? node.min * first : Number.NaN;
  return lengths.reduce((sum, length) => sum + length, 0);
}

/** The number of nodes, with counted repeats written out as the matcher needs them. */
export function expandedSize(node: PatternNode): number {
  const size = childrenOf(node).reduce((sum, child) => sum + expandedSize(child), 1);
  if (node.kind !== 'repeat') return size;
  if (node.body.kind === 'byte') return size + (Number.isFinite(node.max) ? node.max - node.min : 0);
  return size * Math.max(1, Number.isFinite(node.max) ? node.max : node.min);
}
