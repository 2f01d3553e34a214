const ITEMS_PER_TURN = 2000;

async function merge<T>(
  left: readonly T[],
  right: readonly T[],
  compare: (one: T, other: T) => number,
  nextTurn: () => Promise<void>,
): Promise<T[]> {
  const merged: T[] = [];
  let [inLeft, inRight] = [0, 0];
  while (inLeft < left.length && inRight < right.length) {
    if (merged.length % ITEMS_PER_TURN === 0) await nextTurn();
    const isLeftFirst = compare(left[inLeft] as T, right[inRight] as T) <= 0;
    merged.push((isLeftFirst ? left[inLeft++] : right[inRight++]) as T);
  }
  return merged.concat(left.slice(inLeft), right.slice(inRight));
}

/** Sorts what `prepare` makes of the items, stably, and waits for `nextTurn` between the steps of a long list. */
export async function sortInTurns<Item, T>(
  items: readonly Item[],
  prepare: (item: Item) => T,
  compare: (one: T, other: T) => number,
  nextTurn: () => Promise<void>,
): Promise<T[]> {
  if (items.length <= ITEMS_PER_TURN) return items.map(prepare).sort(compare);
  const sortPart = async (part: readonly Item[]): Promise<T[]> => {
    await nextTurn();
    return sortInTurns(part, prepare, compare, nextTurn);
  };
  const middle = items.length >> 1;
  return merge(await sortPart(items.slice(0, middle)), await sortPart(items.slice(middle)), compare, nextTurn);
}
