/**
 * A collection that finds no object of some shape discards all optimised code that knows the shape, and the next
 * burst ran at a third of the rate for two seconds. Between requests that would be nearly all of ours. So one request, and
 * what hangs on it, stays reachable from here. Nothing reads these.
 */
export const specimens: Record<'request' | 'call' | 'lease', object | undefined> = {
  request: undefined,
  call: undefined,
  lease: undefined,
};
