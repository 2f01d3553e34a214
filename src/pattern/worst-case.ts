// Bounds the work of a plain backtracking matcher, such as RegExp, which cannot be interrupted once it has begun.
import { ANY_BYTE, type ByteSet, NO_BYTE } from './byte-set.ts';
import { canBeEmpty, childrenOf, expandedSize, isAnchored, type PatternNode, type Repeat } from './tree.ts';

/** The way into the rest of a pattern: before any byte that is not in `first`, it is over within `steps`. */
interface Entrance {
  first: ByteSet;
  steps: number;
}

/** A node takes at most `steps`, and lets the rest of the pattern get past its entrance at most `ways` times. */
interface Work {
  steps: number;
  ways: number;
}

type WorkByLength = (length: number) => Work;

/** The end of the pattern is reached only once, so nothing is ever retried behind it. */
const FINISH: Entrance = { first: NO_BYTE, steps: 1 };
const ONE_STEP: Work = { steps: 1, ways: 1 };

const either = (one: Entrance, other: Entrance): Entrance => ({
  first: one.first | other.first,
  steps: one.steps + other.steps,
});

function entranceOf(node: PatternNode, rest: Entrance): Entrance {
  if (node.kind === 'byte') return { first: node.set, steps: 1 };
  if (node.kind === 'anchor' && node.anchor === 'end') return FINISH;
  if (node.kind === 'look' || node.kind === 'reference') return { first: ANY_BYTE, steps: 1 };
  if (node.kind === 'choice') return node.branches.map((branch) => entranceOf(branch, rest)).reduce(either);
  const inner = childrenOf(node).reduceRight((after, child) => entranceOf(child, after), rest);
  if (node.kind === 'repeat' && node.min === 0) return either(inner, rest);
  return { first: inner.first, steps: inner.steps + 1 };
}

function sequenceWork(items: PatternNode[], rest: Entrance): WorkByLength {
  let after = rest;
  const backwards = items.toReversed().map((item) => {
    const work = workOf(item, after);
    after = entranceOf(item, after);
    return work;
  });
  return (length) =>
    backwards.reduce((later, workAt) => {
      const { steps, ways } = workAt(length);
      return { steps: steps + ways * later.steps, ways: ways * later.ways };
    }, ONE_STEP);
}

function choiceWork(branches: PatternNode[], rest: Entrance): WorkByLength {
  let seen = NO_BYTE;
  const areExclusive = branches.every((branch) => {
    const { first } = entranceOf(branch, rest);
    const isNew = (seen & first) === NO_BYTE && !canBeEmpty(branch);
    seen |= first;
    return isNew;
  });
  const works = branches.map((branch) => workOf(branch, rest));
  return (length) =>
    works
      .map((workAt) => workAt(length))
      .reduce((one, other) => ({
        steps: one.steps + other.steps,
        ways: areExclusive ? Math.max(one.ways, other.ways) : one.ways + other.ways,
      }));
}

function repeatWork({ body, min, max }: Repeat, rest: Entrance): WorkByLength {
  const again = entranceOf(body, rest);
  const workAt = workOf(body, max > 1 ? either(again, rest) : rest);
  // Where the rest cannot start with what another turn starts with, only the last stop leads anywhere.
  const stopsOnce = (again.first & rest.first) === NO_BYTE && !canBeEmpty(body);
  return (length) => {
    const turn = workAt(length);
    const turns = Math.min(max, length + 1);
    const paths = turn.ways === 1 ? 1 : turn.ways ** turns;
    const stops = stopsOnce ? 1 : Math.max(0, turns - min) + 1;
    return { steps: 1 + paths * turns * (turn.steps + again.steps + rest.steps), ways: paths * stops };
  };
}

function workOf(node: PatternNode, rest: Entrance): WorkByLength {
  if (node.kind === 'byte' || node.kind === 'anchor') return () => ONE_STEP;
  if (node.kind === 'reference') return (length) => ({ steps: length + 1, ways: 1 });
  if (node.kind === 'choice') return choiceWork(node.branches, rest);
  if (node.kind === 'repeat') return repeatWork(node, rest);
  if (node.kind !== 'look') return sequenceWork(childrenOf(node), rest);
  // A lookbehind is matched backwards, where first bytes say nothing; but its length is fixed.
  const workAt = node.isBehind ? () => backwardWork(node) : choiceWork(node.branches, FINISH);
  return (length) => ({ steps: workAt(length).steps, ways: 1 });
}

function backwardWork(node: PatternNode): Work {
  const works = childrenOf(node).map(backwardWork);
  const isChoice = 'branches' in node;
  const turns = node.kind === 'repeat' ? Math.max(1, node.max) : 1;
  const ways = works.reduce((all, work) => (isChoice ? all + work.ways : all * work.ways), isChoice ? 0 : 1) ** turns;
  return { ways, steps: ways * turns * works.reduce((sum, work) => sum + work.steps, 1) };
}

/** A few milliseconds. */
const HARMLESS_STEPS = 4_000_000;
/** RegExp takes about this many steps in the time that our own matcher takes one. */
const NATIVE_ADVANTAGE = 8;
const LENGTHS = [0, 8, 16, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 2048, 4096, 8192, 16_384, 65_536];

/** Some tens of microseconds. */
const CHEAP_STEPS = 50_000;

/** Some tens of milliseconds. */
const UNINTERRUPTED_STEPS = 30_000_000;

/** The longest subjects on which RegExp is sure to be so. Each is -1 when there is none. */
export interface LongestSubjects {
  /** Quick, or at least no slower than our matcher. */
  safe: number;
  /** Safe, and over so soon that other requests need not be let in. */
  quick: number;
  /** Its time is not worth counting. */
  cheap: number;
}

export function longestSubjects(root: PatternNode): LongestSubjects {
  const workAt = workOf(root, FINISH);
  const size = expandedSize(root);
  const startsOnce = isAnchored(root);
  const longest = { safe: -1, quick: -1, cheap: -1 };
  for (const length of LENGTHS) {
    const steps = workAt(length).steps * (startsOnce ? 1 : length + 1);
    if (!(steps <= HARMLESS_STEPS + NATIVE_ADVANTAGE * size * Math.min(length, 8192))) break;
    longest.safe = length;
    if (steps <= UNINTERRUPTED_STEPS) longest.quick = length;
    if (steps <= CHEAP_STEPS) longest.cheap = length;
  }
  return longest;
}
