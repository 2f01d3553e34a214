// Which request a worker is working on, in memory that another thread can read when this one is stuck.
import type { Exchange } from './exchange.ts';
import type { Request } from './request.ts';

const HOST_INDEX = 0;
const TARGET_LENGTH = 1;
const MAX_TARGET_BYTES = 200;
const FIELDS_BYTES = 2 * Int32Array.BYTES_PER_ELEMENT;

const CURRENT_REQUEST_BYTES = FIELDS_BYTES + MAX_TARGET_BYTES;
export const currentRequestMemory = new SharedArrayBuffer(CURRENT_REQUEST_BYTES);

const fields = new Int32Array(currentRequestMemory, 0, 2);
const target = Buffer.from(currentRequestMemory, FIELDS_BYTES);
let noted: Exchange | undefined;

/** Call this where work on a request begins, or goes on after a wait. */
export function noteCurrentRequest({ exchange, host }: Request): void {
  if (exchange === noted) return;
  noted = exchange;
  fields[HOST_INDEX] = host.index;
  fields[TARGET_LENGTH] = target.write(exchange.target, 'latin1');
}

/** Once the event loop has moved on, so that a request of long ago is not blamed. */
export function forgetCurrentRequest(): void {
  noted = undefined;
  fields[TARGET_LENGTH] = 0;
}

/** Reads a copy of that memory, which comes from a worker and may hold anything. */
export function decodeCurrentRequest(copy: Uint8Array): { hostIndex: number; target: string } | undefined {
  if (copy.length !== CURRENT_REQUEST_BYTES) return undefined;
  const { buffer } = Uint8Array.from(copy);
  const [hostIndex = 0, length = 0] = new Int32Array(buffer, 0, 2);
  if (length <= 0) return undefined;
  return { hostIndex, target: Buffer.from(buffer, FIELDS_BYTES).toString('latin1', 0, length) };
}
