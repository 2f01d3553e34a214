import { closeSync, openSync } from 'node:fs';
import { errorCode } from '../../support/errors.ts';

/** Both ends of two channels and of libuv's own pipe, and two to spare. */
const NEEDED_TO_SPAWN = 8;

/** Throws unless a program can be started. A `spawn` that runs out half way never closes the pipes that it has made. */
export function requireSpareDescriptors(): void {
  const taken: number[] = [];
  try {
    while (taken.length < NEEDED_TO_SPAWN) taken.push(openSync('/dev/null', 'r'));
  } catch (error) {
    const code = errorCode(error);
    if (code === 'EMFILE' || code === 'ENFILE')
      throw new Error(`the server is out of descriptors (${code}): raise ulimit -n, or LimitNOFILE under systemd`);
  } finally {
    for (const descriptor of taken) closeSync(descriptor);
  }
}
