import { setFlagsFromString } from 'node:v8';
import { NODE_MAJOR_VERSION } from '../support/version.ts';

/** By Node's major version: each is about a tenth of the default. From 24 on, a quicker compiler fills the gap. */
const FLAGS: Record<number, string> = { 20: '--interrupt-budget=6000', 22: '--invocation-count-for-turbofan=300' };

/**
 * Most of our functions run once a request, and V8 would leave them unoptimised for the first ten thousand. Call this
 * once the config is loaded, since what runs only then is not worth compiling.
 */
export function optimiseSooner(): void {
  const flag = FLAGS[NODE_MAJOR_VERSION];
  if (flag) setFlagsFromString(flag);
}
