// A flag that V8 does not know would stop a worker, or draw an error from it, so each is only for versions that have it.
import { setFlagsFromString } from 'node:v8';
import { NODE_MAJOR_VERSION } from '../version.ts';

const NEWEST_TRIED_NODE = 24;

/**
 * Newer V8s let spent buffers pile up in proportion to the young generation: on Node 24 a worker that streamed a
 * gigabyte peaked above 150 MB. Node documents the first flag, and the second is V8's own.
 */
export const WORKER_FLAGS = [
  ...(NODE_MAJOR_VERSION > 22 ? ['--max-semi-space-size=2'] : []),
  ...(NODE_MAJOR_VERSION > 22 && NODE_MAJOR_VERSION <= NEWEST_TRIED_NODE
    ? ['--no-concurrent-array-buffer-sweeping']
    : []),
];

/** By Node's major version: each is about a tenth of the default. From 24 on, a quicker compiler fills the gap. */
const EAGER_FLAGS: Record<number, string> = {
  20: '--interrupt-budget=6000',
  22: '--invocation-count-for-turbofan=300',
};

/**
 * Most of our functions run once a request, and V8 would leave them unoptimised for the first ten thousand requests,
 * instead of the first thousand. Call this once the config is loaded, since what runs only then is not worth compiling.
 */
export function optimiseSooner(): void {
  const flag = EAGER_FLAGS[NODE_MAJOR_VERSION];
  if (flag) setFlagsFromString(flag);
}
