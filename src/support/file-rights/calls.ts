// System calls as values, so that one piece of code can make them at once or, on a slow file system, off the event loop.

export interface Call<T = unknown> {
  now(): T;
  later(): Promise<T>;
}

export type Calls<T> = Generator<Call, T, unknown>;

export function* call<T>(now: () => T, later: () => Promise<T>): Calls<T> {
  return (yield { now, later }) as T;
}

export function callNow<T>(calls: Calls<T>): T {
  let step = calls.next();
  while (!step.done) {
    let result: unknown;
    try {
      result = step.value.now();
    } catch (error) {
      step = calls.throw(error);
      continue;
    }
    step = calls.next(result);
  }
  return step.value;
}

export async function callLater<T>(calls: Calls<T>): Promise<T> {
  let step = calls.next();
  while (!step.done) {
    step = await step.value.later().then(
      (result) => calls.next(result),
      (error) => calls.throw(error),
    );
  }
  return step.value;
}
