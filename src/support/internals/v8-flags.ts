// A flag that V8 does not know would stop a worker, or draw an error from it, so each is only for versions that have it.
import { setFlagsFromString } from 'node:v8';
import { NODE_MAJOR_VERSION } from '../version.ts';

const NEWEST_TRIED_NODE = 24;

/** docs/wire.md gives the gains that were measured. */
const V8_FLAGS = [
  // A collection of the young generation takes a millisecond, and waking helper threads costs more than they save.
  '--no-parallel-scavenge',
  // Otherwise a collection in a quiet moment discards optimised code. memory-trimmer.ts gives memory back instead.
  '--no-memory-reducer',
  '--retain-maps-for-n-gc=1000',
  // HTTP/2 streams outlive the young generation, and by default the heap may grow fourfold before it is collected.
  '--heap-growing-percent=50',
  // After one site's requests have waited long, V8 would make every later request's objects in the old generation.
  '--no-allocation-site-pretenuring',
  // Optimising undici's parser takes tens of megabytes, which the allocator keeps.
  '--liftoff-only',
  // The middle compiler and its code take 20 MB, and are not needed once the best one starts early.
  '--no-maglev',
  ...(NODE_MAJOR_VERSION > 22 ? ['--no-concurrent-array-buffer-sweeping'] : []),
];

/** Spent buffers pile up in proportion to the young generation, whose limit Node documents. */
export const WORKER_FLAGS = ['--max-semi-space-size=2', ...(NODE_MAJOR_VERSION <= NEWEST_TRIED_NODE ? V8_FLAGS : [])];

/** By Node's major version: each is about a tenth of the default. */
const EAGER_FLAGS: Record<number, string> = {
  20: '--interrupt-budget=6000',
  22: '--invocation-count-for-turbofan=300',
  24: '--invocation-count-for-turbofan=300',
};

/**
 * Most of our functions run once a request, and V8 would leave them unoptimised for the first ten thousand requests,
 * instead of the first thousand. Call this once the config is loaded, since what runs only then is not worth compiling.
 */
export function optimiseSooner(): void {
  const flag = EAGER_FLAGS[NODE_MAJOR_VERSION];
  if (flag) setFlagsFromString(flag);
}
