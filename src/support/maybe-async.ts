/** Most requests never wait, so the request path returns a promise only when it must. */
export type MaybePromise<T> = T | Promise<T>;

export function andThen<T, R>(value: MaybePromise<T>, next: (value: T) => MaybePromise<R>): MaybePromise<R> {
  return value instanceof Promise ? value.then(next) : next(value);
}

async function firstAnswerAfter<T, R>(
  answer: Promise<R | undefined>,
  items: readonly T[],
  ask: (item: T) => MaybePromise<R | undefined>,
  from: number,
): Promise<R | undefined> {
  const late = await answer;
  return late === undefined ? firstAnswer(items, ask, from) : late;
}

/** Tries the items in order, and gives the first answer that is not undefined. */
export function firstAnswer<T, R>(
  items: readonly T[],
  ask: (item: T) => MaybePromise<R | undefined>,
  from = 0,
): MaybePromise<R | undefined> {
  for (let index = from; index < items.length; index++) {
    const answer = ask(items[index] as T);
    if (answer instanceof Promise) return firstAnswerAfter(answer, items, ask, index + 1);
    if (answer !== undefined) return answer;
  }
  return undefined;
}
